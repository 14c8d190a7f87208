import { execFileSync } from 'node:child_process';
import path from 'node:path';
import { expect, test } from 'vitest';
import { PROJECT, scratch } from '../support/stores.js';
import { checkedVolume } from '../support/volumes.js';

test.each([
  [1024, 'all'],
  [4200, 'space'],
])('an object of %i MB, logging %s, is cheap to edit and needs little memory', (mb, level) => {
  const directory = scratch();
  const script = path.join(PROJECT, 'test/fixtures/huge-object.js');
  const output = execFileSync(process.execPath, [script, directory, String(mb), level]);
  const { wrongPieces, endsAreRight, peakMb, insertion, version } = JSON.parse(String(output));
  expect([wrongPieces, endsAreRight]).toEqual([0, true]);
  expect(insertion.pagesTouched).toBeLessThanOrEqual(12);
  expect(version.pagesAdded).toBeLessThanOrEqual(6);
  if (mb === 1024) expect(peakMb).toBeLessThan(200);
  checkedVolume(directory);
});
