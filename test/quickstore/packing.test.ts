import fc from 'fast-check';
import { expect, test } from 'vitest';
import { setUint48, viewOf } from '../../core/base/bytes.js';
import { CellKind, writeDate, writeObjectId } from '../../quickstore/format/cell.js';
import {
  MAX_PACKED_CELL_BYTES,
  pack,
  unpack,
  unpackedSize,
} from '../../quickstore/format/packing.js';
import { writePrimitive } from '../../quickstore/format/primitives.js';
import { open, openStore } from '../../quickstore/index.js';
import { OpenStore } from '../../quickstore/store/open-store.js';
import { newRack, Rack } from '../support/collection-program.js';
import { expectCode, openChecked, scratch, type AnyRoot } from '../support/stores.js';

const upTo = (bits: number) => fc.oneof(fc.nat(3), fc.integer({ min: 0, max: 2 ** bits - 1 }));
const id = fc.record({ page: upTo(32), slot: upTo(16), stamp: upTo(48) });
const OWNERS = Object.values(CellKind).filter((kind) => kind >= CellKind.latin1String);

/** Each fills in a cell, and gives its kind. */
const cell: fc.Arbitrary<(view: DataView) => number> = fc.oneof(
  fc
    .oneof(
      fc.double(),
      fc.integer(),
      fc.bigInt(-(2n ** 63n), 2n ** 63n - 1n),
      fc.string({ maxLength: 14 }),
      fc.constantFrom(null, undefined, true, false),
    )
    .map((value) => (view: DataView) => writePrimitive(value, view, 0, undefined!, undefined!)),
  fc.tuple(fc.double(), upTo(48)).map(
    ([time, stamp]) =>
      (view: DataView) =>
        writeDate(view, 0, time, stamp),
  ),
  fc.tuple(id, fc.constantFrom(...OWNERS)).map(
    ([body, kind]) =>
      (view: DataView) => (writeObjectId(view, 0, body as never), kind),
  ),
  fc.tuple(id, upTo(15)).map(([row, classId]) => (view: DataView) => {
    writeObjectId(view, 0, row as never);
    view.setUint16(12, classId, true);
    return CellKind.reference;
  }),
  fc.tuple(upTo(48), upTo(32)).map(([sequence, hash]) => (view: DataView) => {
    setUint48(view, 0, sequence);
    view.setUint32(8, hash, true);
    return CellKind.undefined;
  }),
  fc.constant(() => CellKind.absent),
);

test('any cells come back from packing as they were, and a cut is noticed', () => {
  fc.assert(
    fc.property(fc.array(cell, { maxLength: 200 }), (writers) => {
      const cells = Buffer.alloc(16 * writers.length);
      writers.forEach((write, i) => (cells[16 * i + 15] = write(viewOf(cells.subarray(16 * i)))));
      const packed = new Uint8Array((writers.length + 1) * MAX_PACKED_CELL_BYTES);
      const end = pack(viewOf(cells), cells.length, packed);
      const back = Buffer.alloc(unpackedSize(packed, 0), 0xff);
      expect(unpack(packed, 0, end, viewOf(back))).toBe(true);
      expect(back.equals(cells)).toBe(true);
      expect(unpack(packed, 0, end - 1, viewOf(back))).toBe(false);
    }),
    { numRuns: 500 },
  );
});

test('small Sets of references take under a third of the room in a store that openStore made', () => {
  const [before, packed] = [open, openStore].map((opener) => {
    const store = openChecked(':memory:', { classes: [Rack] }, opener);
    store.transaction(() => (store.root.rack = newRack()));
    const { usedPages } = store.stats();
    const pegs = [...store.root.rack.pegs];
    store.transaction(() => {
      store.root.sets = pegs.map((_, i) => new Set(pegs.filter((_, j) => j % 50 === i % 50)));
    });
    return store.stats().usedPages - usedPages;
  });
  expect(packed).toBeLessThan(before / 3);
});

test('a packed value that is not sound is CORRUPT, and verify finds it', () => {
  const directory = scratch();
  const store = openStore<AnyRoot>(directory);
  store.transaction(() => (store.root.list = ['a', 'b']));
  const { records } = OpenStore.layersOf(store)!;
  store.transaction(() => {
    const table = records.table(records.schema.root, CellKind.dictionary);
    const view = viewOf(records.bodies.read(table.id, table.offsetOf(0) + 32));
    const body = {
      page: view.getUint32(0, true),
      slot: view.getUint16(4, true),
      stamp: view.getUint32(6, true),
    };
    records.objects.write(body as never, 1, Uint8Array.of(100));
  });
  store.close();

  using reopened = openStore<AnyRoot>(directory);
  expectCode('CORRUPT', () => reopened.read(() => reopened.root.list[0]), /packed value/);
  expect(JSON.stringify(reopened.verify().problems)).toMatch(/packed value/);
});
