import { fileURLToPath } from 'node:url';
import { defineConfig } from 'vitest/config';

const source = (file) => fileURLToPath(new URL(file, import.meta.url));

/** `npm test` runs some of the cases of these, and the soak all. */
const SAMPLED = [
  'test/oo7/*.test.ts',
  'test/crash/{sweep,maintenance}.test.ts',
  'test/dump/*.test.ts',
  'test/package/installed.test.ts',
  'test/core/api/prepare.test.ts',
  'test/{net,postgres,across}/*.test.ts',
];

export default defineConfig(({ mode }) => ({
  // tsconfig.json covers the source alone, so the tests' compiler options are set here.
  oxc: { decorator: { legacy: true } },
  resolve: { alias: [{ find: /^quickstore$/, replacement: source('quickstore/index.ts') }] },
  test: {
    include: mode === 'soak' ? ['test/soak/*.soak.ts', ...SAMPLED] : ['test/**/*.test.ts'],
    testTimeout: mode === 'soak' ? 1_800_000 : 180_000,
    hookTimeout: 180_000,
    maxWorkers: 2,
    // Files share their workers' modules, which are then loaded and optimised once.
    isolate: false,
    restoreMocks: true,
    // No test needs the machine's authorities, and reading them doubles the start of each process.
    env: { NODE_EXTRA_CA_CERTS: '' },
    // Node runs the built package itself, at twice the speed of the test runner's modules.
    server: { deps: { external: [/\/dist\//] } },
  },
}));
