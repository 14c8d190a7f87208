import { fileURLToPath } from 'node:url';
import { defineConfig } from 'vitest/config';

const source = (file) => fileURLToPath(new URL(file, import.meta.url));

const EVERYDAY = 'test/**/*.test.ts';
const INSTALLED = 'test/package/{installed,manual,transformer}.test.ts';

export const common = (tier) => ({
  testTimeout: { sample: 180_000, soak: 1_800_000 }[tier] ?? 600_000,
  hookTimeout: 180_000,
  maxWorkers: 2,
  // Files share their workers' modules, which are then loaded and optimised once.
  isolate: false,
  restoreMocks: true,
  // A snapshot that is missing fails, and is not written.
  update: 'none',
  // No test needs the machine's authorities, and reading them doubles the start of each process.
  env: { NODE_EXTRA_CA_CERTS: '' },
  // Node runs the built package itself, at twice the speed of the test runner's modules.
  server: { deps: { external: [/\/dist\//, /\/released-\w+\/build\//] } },
});

/** test/support/soak.ts says what each tier runs. */
const project = (name, tier, include, { env, ...rest } = {}) => ({
  extends: true,
  test: {
    name,
    include,
    exclude: ['test/released/**'],
    testTimeout: common(tier).testTimeout,
    env: { TEST_TIER: tier, ...env },
    ...rest,
  },
});

const install = (way, files) =>
  project(way, 'sample', [files], {
    env: { INSTALL_FROM: way, npm_config_prefer_offline: 'true' },
  });
const installs = [install('packed', INSTALLED), install('git', INSTALLED)];
// Each file installs for itself, and from git that means a whole build. One shows that it works.
const quickInstalls = [installs[0], install('git', 'test/package/installed.test.ts')];
const skipPassed = process.env.ALREADY_PASSED ? { runner: 'test/support/skip-passed.ts' } : {};

/** By `--mode`. */
const PROJECTS = {
  test: [project('sample', 'sample', [EVERYDAY])],
  full: [project('full', 'full', [EVERYDAY], skipPassed), ...quickInstalls],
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
    resolve: { alias: [{ find: /^quickstore$/, replacement: source('quickstore/index.ts') }] },
    test: {
      projects: PROJECTS[mode],
      ...common('sample'),
    },
  };
});
