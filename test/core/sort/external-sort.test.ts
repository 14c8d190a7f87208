import fc from 'fast-check';
import { expect, test } from 'vitest';
import { scratchInMemory } from '../../../core/disk/scratch-file.js';
import { Sorter } from '../../../core/sort/external-sort.js';

const item = fc.array(fc.constantFrom(0, 0, 0, 1, 255), { maxLength: 9 }).map(Buffer.from);
const byLength = (a: Uint8Array, b: Uint8Array) => a.length - b.length;

test('sorting agrees with an array, in memory and through any number of merges', () => {
  fc.assert(
    fc.property(
      fc.array(item, { maxLength: 1500, size: 'max' }),
      fc.constantFrom(100, 5000, 1e6),
      fc.constantFrom(undefined, byLength),
      (items, memoryBytes, compare) => {
        const space = { memoryBytes, createScratch: scratchInMemory };
        const expected = items.toSorted(compare ?? Buffer.compare).join('|');
        Sorter.using(space, compare, (sorter) => {
          for (const bytes of items) sorter.add(bytes);
          const sorted = sorter.finish();
          for (let pass = 0; pass < 2; pass++) {
            expect(Array.from(sorted, (bytes) => Buffer.from(bytes)).join('|')).toBe(expected);
          }
        });
      },
    ),
  );
});
