import fc from 'fast-check';
import { expect, test } from 'vitest';
import { Frame } from '../../core/client/frame.js';
import { PageUpdate, UpdateKind, UpdateWriter } from '../../core/page/page-update.js';
import { define, t, type OpenOptions } from '../../quickstore/index.js';
import { logDifferences, PageImage, wideViewsOf } from '../../core/schemes/diff.js';
import { openChecked } from '../support/stores.js';

test('a diff redoes and undoes exactly, in the fewest bytes that the format allows', () => {
  const offset = fc.oneof(fc.integer({ min: 16, max: 90 }), fc.integer({ min: 8150, max: 8191 }));
  fc.assert(
    fc.property(fc.uniqueArray(offset, { minLength: 1, maxLength: 40 }), (offsets) => {
      const [before, frame] = [new PageImage(), new Frame()];
      for (const at of offsets) frame.bytes[at] = 1 + (at % 255);
      const writer = new UpdateWriter(1);
      logDifferences(wideViewsOf(frame as never), before, 16, 8192, (start, end, old) =>
        writer.addRegion(start, end, frame.bytes, old),
      );
      writer.finishUpdate(frame.page, 0, UpdateKind.undoable);
      const update = new PageUpdate(writer.takeBatch());

      const replica = new Frame();
      update.redo(replica);
      expect(Buffer.compare(replica.bytes, frame.bytes)).toBe(0);
      update.compensation(0).redo(replica);
      expect(Buffer.compare(replica.bytes, before.bytes)).toBe(0);

      // Each changed byte costs two, and each gap the cheaper of its bytes twice and a header.
      const sorted = offsets.toSorted((a, b) => a - b);
      const gaps = sorted.slice(1).map((at, i) => Math.min(2 * (at - sorted[i] - 1), 4));
      expect(update.bytes.length).toBe(
        17 + 4 + 2 * offsets.length + gaps.reduce((a, b) => a + b, 0),
      );
    }),
  );
});

const Wide = define(
  class {
    [name: string]: number;
  },
  {
    name: 'Wide',
    fields: Object.fromEntries(
      Array.from({ length: 600 }, (_, i) => [`f${i}`, { type: t.number, default: 0 }]),
    ),
  },
);

/** What one transaction costs. Each object has a page to itself. */
function cost(options: OpenOptions, body: (objects: InstanceType<typeof Wide>[]) => void) {
  const store = openChecked(':memory:', { classes: [Wide], ...options });
  const objects = store.transaction(() => [0, 1, 2].map(() => store.create(Wide)));
  const before = store.stats();
  store.transaction(() => body(objects));
  const after = store.stats();
  const keys = ['writeFaults', 'logRecords', 'logBytes', 'pagesShipped'] as const;
  return Object.fromEntries(keys.map((key) => [key, after[key] - before[key]]));
}

test('a write fault is taken once for a page, or once for a block', () => {
  const writeAllTwice = ([object]: Record<string, number>[]) => {
    for (const value of [1, 2]) for (let i = 0; i < 600; i++) object[`f${i}`] = value;
  };
  expect(cost({ recovery: 'pd-esm' }, writeAllTwice).writeFaults).toBe(1);
  expect(cost({ recovery: 'wpl' }, writeAllTwice).writeFaults).toBe(1);
  for (const blockBytes of [8, 16, 32, 64] as const) {
    const { writeFaults } = cost({ recovery: 'sd-esm', blockBytes }, writeAllTwice);
    expect([0, 1]).toContain(writeFaults - 4800 / blockBytes);
  }
});

test('sub-page logging logs the whole block, old and new', () => {
  const logged = (blockBytes: 8 | 64) =>
    cost({ recovery: 'sl-esm', blockBytes }, ([object]) => (object.f100 = 1)).logBytes;
  expect(logged(64) - logged(8)).toBe(2 * (64 - 8));
});

test('a full recovery buffer logs its oldest page early', () => {
  const records = (order: number[]) =>
    cost({ recovery: 'pd-redo', recoveryBufferMb: 2 / 128 }, (objects) => {
      for (const index of order) objects[index].f0++;
    }).logRecords - 1;
  expect(records([0, 1, 0, 2, 1])).toBe(3);
  expect(records([0, 1, 0, 2, 0])).toBe(4);
});

test('a change that is put back logs nothing under diffing, and a page under wpl', () => {
  const putBack = ([object]: Record<string, number>[]) => {
    object.f0 = 1;
    object.f0 = 0;
  };
  expect(cost({ recovery: 'pd-esm' }, putBack)).toMatchObject({ logBytes: 0, pagesShipped: 0 });
  expect(cost({ recovery: 'wpl' }, putBack).logBytes).toBeGreaterThan(8192);
});
