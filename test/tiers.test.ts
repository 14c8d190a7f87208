/** The machinery that decides which tests run. */
import { spawnSync } from 'node:child_process';
import fs from 'node:fs';
import path from 'node:path';
import { expect, test } from 'vitest';
import { readOptions } from '../core/base/options.js';
import { OPEN_RULES } from '../quickstore/store/options.js';
import { writeFiles } from './support/projects.js';
import { CONSISTENCY_ALGORITHMS } from './support/servers.js';
import { DEFAULTS, sampleOf, slowTest } from './support/soak.js';
import { PROJECT, RECOVERY_SCHEMES, scratch } from './support/stores.js';

const { recovery, consistency } = readOptions({}, OPEN_RULES);

test('every sample has the defaults, bare or inside a case', () => {
  expect(new Set(DEFAULTS)).toEqual(new Set([recovery, consistency, 'cb-read']));
  const rows = RECOVERY_SCHEMES.map((scheme) => [1, { scheme }]);
  for (let stride = 1; stride <= 8; stride++) {
    for (let offset = 0; offset < stride; offset++) {
      expect(sampleOf(RECOVERY_SCHEMES, stride, offset)).toContain(recovery);
      const algorithms = sampleOf([...CONSISTENCY_ALGORITHMS, consistency], stride, offset);
      expect(algorithms).toEqual(expect.arrayContaining([consistency, 'cb-read']));
      expect(sampleOf(rows, stride, offset)).toContainEqual([1, { scheme: recovery }]);
    }
  }
  expect(sampleOf(['a', 'b', 'c', 'adaptive', 'd'], 3, 1)).toEqual(['b', 'adaptive', 'd']);
  expect(sampleOf(RECOVERY_SCHEMES)).toEqual([recovery]);
  expect(() => sampleOf(['a'])).toThrow(/empty/);
});

slowTest('the full tier runs every case, and leaves out only what has passed whole', () => {
  const home = fs.realpathSync(scratch());
  fs.symlinkSync(path.join(PROJECT, 'node_modules'), path.join(home, 'node_modules'), 'junction');
  for (const file of ['vitest.config.js', 'test/support/soak.ts', 'test/support/running']) {
    fs.cpSync(path.join(PROJECT, file), path.join(home, file), { recursive: true });
  }
  writeFiles(home, {
    'package.json': { type: 'module' },
    'test/a.test.ts': `import fs from 'node:fs'; import { describe, test } from 'vitest';
      import { isSample, sampled, slowTest } from './support/soak.js';
      const ran = (what) => fs.appendFileSync('ran', what + ' ');
      const CASES = sampled(['x', 'y'], 2);
      describe('suite', () => test('plain', () => ran('plain')));
      test('failing', () => { ran('failing'); throw new Error(); });
      slowTest('slow', () => ran('slow'));
      test.each(sampled(['a', 'b', 'adaptive'], 3))('%s', ran);
      test.each(sampled(['c', 'd'], 2))('namesake', ran);
      test('loop', () => CASES.forEach(ran));
      test('sweep', () => ran(isSample() ? 3 : 1));`,
  });
  const run = (flags: string, ALREADY_PASSED = '') => {
    fs.writeFileSync(path.join(home, 'ran'), '');
    spawnSync(process.execPath, ['node_modules/vitest/vitest.mjs', 'run', ...flags.split(' ')], {
      cwd: home,
      env: { ...process.env, ALREADY_PASSED },
    });
    return fs.readFileSync(path.join(home, 'ran'), 'utf8').trim();
  };
  expect(run('--reporter json --outputFile report')).toBe('plain failing a adaptive c x 3');
  expect(run('--mode full')).toBe('plain failing slow a b adaptive c d x y 1');
  expect(run('--mode full', 'report')).toBe('failing slow b c d x y 1');
});
