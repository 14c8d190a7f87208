/** The checks against the release: the tests in this folder, and the released commit's own. */
import path from 'node:path';
import { defineConfig } from 'vitest/config';
import { common } from '../../vitest.config.js';
import { EXCEPTIONS } from './exceptions.js';
import { buildRelease, TODAY } from './release.js';
import { stageSuite } from './suite/stage.js';

export default defineConfig(({ mode }) => {
  buildRelease();
  const stage = stageSuite('today', EXCEPTIONS, mode === 'soak' ? 'full' : 'each-test');
  const suite = path.join(stage, 'vitest.config.js');
  const checks = {
    oxc: { decorator: { legacy: true } },
    test: { ...common('full'), name: 'checks', include: ['test/released/*.test.ts'] },
  };
  return { root: TODAY, test: { ...common('full'), projects: [checks, suite] } };
});
