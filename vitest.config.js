import { fileURLToPath } from 'node:url';
import { defineConfig } from 'vitest/config';
import { LongestFirst } from './test/support/running/longest-first.js';
import { ENGINE_COPY, nativeEngine } from './test/support/running/native-engine.js';

const source = (file) => fileURLToPath(new URL(file, import.meta.url));

const EVERYDAY = 'test/**/*.test.ts';
const RELEASED = 'test/released/**';
const INSTALLED = 'test/package/{installed,manual,transformer}.test.ts';

export const common = (tier) => ({
  testTimeout: { sample: 180_000, soak: 1_800_000 }[tier] ?? 600_000,
  hookTimeout: 180_000,
  // For two cores. The third runs while the others wait for a timer, a server or a thread.
  maxWorkers: 3,
  // With no core to spare, the collector's helper threads add a quarter to the crash tests.
  execArgv: ['--single-threaded-gc'],
  // Files share their workers' modules, which are then loaded and optimised once.
  isolate: false,
  sequence: { sequencer: LongestFirst },
  setupFiles: [source('test/support/running/scratch-space.ts')],
  restoreMocks: true,
  // A snapshot that is missing fails, and is not written.
  update: 'none',
  // No test needs the machine's authorities, and reading them doubles the start of each process.
  env: { NODE_EXTRA_CA_CERTS: '', npm_config_prefer_offline: 'true' },
  // Node runs the built package itself, at twice the speed of the test runner's modules.
  server: { deps: { external: [/\/dist\//, /\/released-\w+\/build\//, ENGINE_COPY] } },
});

/** test/support/soak.ts says what each tier runs. */
const project = (name, tier, include, { env, ...rest } = {}) => ({
  extends: true,
  test: {
    name,
    include,
    exclude: [RELEASED],
    testTimeout: common(tier).testTimeout,
    env: { TEST_TIER: tier, ...env },
    ...rest,
  },
});

const install = (way, tier, files, rest) =>
  project(way, tier, [files], { env: { INSTALL_FROM: way }, ...rest });
const installs = [install('packed', 'full', INSTALLED), install('git', 'full', INSTALLED)];
const skipPassed = process.env.ALREADY_PASSED
  ? { runner: 'test/support/running/skip-passed.ts' }
  : {};

/** By `--mode`. */
const PROJECTS = {
  test: [project('sample', 'sample', [EVERYDAY])],
  full: [
    project('full', 'full', [EVERYDAY], { exclude: [RELEASED, INSTALLED], ...skipPassed }),
    install('packed', 'full', INSTALLED, skipPassed),
    // Each file installs for itself, and from git that means a whole build. One shows that it works.
    install('git', 'sample', 'test/package/installed.test.ts'),
  ],
  soak: [project('soak', 'soak', [EVERYDAY, 'test/soak/*.soak.ts']), ...installs],
  install: installs,
  objects: [project(`node ${process.versions.node}`, 'full', ['test/quickstore/**/*.test.ts'])],
};

export default defineConfig(({ mode }) => {
  if (!Object.hasOwn(PROJECTS, mode)) {
    throw new Error(`The mode is ${mode}. It must be one of ${Object.keys(PROJECTS).join(', ')}.`);
  }
  return {
    // tsconfig.json covers the source alone, so the tests' compiler options are set here.
    oxc: { decorator: { legacy: true } },
    plugins: [nativeEngine()],
    resolve: {
      alias: [
        { find: /^quickstore$/, replacement: source('quickstore/index.ts') },
        { find: /^quickstore\/recovery$/, replacement: source('quickstore/recovery/index.ts') },
      ],
    },
    test: {
      projects: PROJECTS[mode],
      ...common('sample'),
    },
  };
});
