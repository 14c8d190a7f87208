import { defineConfig } from 'vitest/config';

export default defineConfig(({ mode }) => ({
  // tsconfig.json covers the source alone, so the tests' compiler options are set here.
  oxc: { decorator: { legacy: true } },
  test: {
    include: [mode === 'soak' ? 'test/soak/*.soak.ts' : 'test/**/*.test.ts'],
    testTimeout: mode === 'soak' ? 1_800_000 : 180_000,
    hookTimeout: 180_000,
    maxWorkers: 2,
  },
}));
