import { fileURLToPath } from 'node:url';
import { defineConfig } from 'vitest/config';

const source = (file) => fileURLToPath(new URL(file, import.meta.url));

export default defineConfig(({ mode }) => ({
  // tsconfig.json covers the source alone, so the tests' compiler options are set here.
  oxc: { decorator: { legacy: true } },
  resolve: { alias: [{ find: /^quickstore$/, replacement: source('quickstore/index.ts') }] },
  test: {
    // The soak also runs the cases that `npm test` leaves out: see test/support/soak.ts.
    include: ['test/**/*.test.ts', ...(mode === 'soak' ? ['test/soak/*.soak.ts'] : [])],
    testTimeout: mode === 'soak' ? 1_800_000 : 180_000,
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
    server: { deps: { external: [/\/dist\//] } },
  },
}));
