import { defineConfig } from 'vitest/config';

export default defineConfig({
  // tsconfig.json covers the source alone, so the tests' compiler options are set here.
  oxc: { decorator: { legacy: true } },
  test: {
    include: ['test/**/*.test.ts'],
    testTimeout: 180_000,
    hookTimeout: 180_000,
    maxWorkers: 2,
    execArgv: ['--expose-gc'],
  },
});
