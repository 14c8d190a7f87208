// What the stores of format 1 hold. The stores never change, so neither may the values here.
import { define, LargeObject, t } from '../../dist/quickstore/index.js';

export const SCHEMES = ['pd-esm', 'sd-esm', 'sl-esm', 'pd-redo', 'sd-redo', 'wpl', 'adaptive'];
export const ITEMS = 400;

export const pattern = (length, seed) =>
  Uint8Array.from({ length }, (_, i) => (i * seed + (i >> 8)) % 251);
const range = (count, valueOf) => Array.from({ length: count }, (_, i) => valueOf(i));

export class Item {}
export class Tool extends Item {}
export class Sample {}
export class Grown {}

define(Item, {
  name: 'Item',
  indexes: [{ fields: ['shelf', 'weight'] }, { fields: ['shelf', 'serial'], unique: true }],
  fields: {
    serial: { type: t.int32, index: 'unique' },
    weight: { type: t.number, index: true },
    shelf: { type: t.string, index: 'hash' },
    made: { type: t.date, index: true },
    key: { type: t.any, index: true },
    next: { type: t.optional(t.ref(() => Item)), index: true },
  },
});
define(Tool, { name: 'Tool', fields: { isSharp: t.boolean } });
define(Sample, {
  name: 'Sample',
  fields: {
    ...Object.fromEntries(
      'boolean int8 int16 int32 uint8 uint16 uint32 float32 number int64 bigint string bytes date any'
        .split(' ')
        .map((name) => [name, t[name]]),
    ),
    enum: t.enum(['red', 'green', 7]),
    ref: t.ref(() => Item),
    optional: t.optional(t.int16),
    list: t.list(t.int32),
    set: t.set(t.string),
    map: t.map(
      t.string,
      t.ref(() => Item),
    ),
    struct: t.struct({ width: t.number, note: t.optional(t.string), seen: t.list(t.date) }),
    blob: t.blob,
  },
});

/** Stored with one field, and then migrated, so that most are forwarded to other pages. */
export const Ungrown = define(class {}, { name: 'Grown', fields: { n: t.int32 } });
const WIDE = range(30, (i) => `f${i}`);
define(Grown, {
  name: 'Grown',
  fields: {
    n: t.int32,
    ...Object.fromEntries(WIDE.map((name) => [name, { type: t.number, default: 0.5 }])),
  },
});
export const grownValues = (n) => ({ n, ...Object.fromEntries(WIDE.map((name) => [name, 0.5])) });

export const classes = [Item, Tool, Sample, Grown];

const make = (Class, values) => Object.assign(new Class(), values);

/** The first commit. `root` is a store's, or a plain object that models it. */
export function fill(root) {
  const keys = [(i) => i, (i) => `key ${i}`, BigInt, (i) => new Date(i), (i) => pattern(4, i)];
  const items = range(ITEMS, (i) =>
    make(i % 7 ? Item : Tool, {
      ...{ serial: i, weight: (i % 50) / 4 - 3, shelf: `shelf ${i % 9}` },
      ...{ made: new Date(Date.UTC(2020, 0, i)), key: keys[i % 5](i), next: null },
      ...(i % 7 ? {} : { isSharp: i % 2 === 0 }),
    }),
  );
  items.forEach((item, i) => (item.next = items[i - (i % 4) + ((i + 1) % 4)]));
  const small = make(Sample, {
    ...{ boolean: false, int8: -128, int16: -32768, int32: -(2 ** 31), uint8: 0, uint16: 0 },
    ...{ uint32: 0, float32: -1.5, number: -0, int64: -(2n ** 63n), bigint: -5n, string: 'é' },
    ...{ bytes: new Uint8Array(0), date: new Date(-1), any: undefined, enum: 7, ref: items[0] },
    ...{ optional: undefined, list: [], set: new Set(['a']), map: new Map([['b', items[1]]]) },
    ...{ struct: { width: NaN, note: null, seen: [] }, blob: LargeObject.from(pattern(9, 3)) },
  });
  const large = make(Sample, {
    ...{ boolean: true, int8: 127, int16: 32767, int32: 2 ** 31 - 1, uint8: 255, uint16: 65535 },
    ...{ uint32: 2 ** 32 - 1, float32: Infinity, number: Math.PI, int64: 2n ** 63n - 1n },
    ...{ bigint: 7n ** 300n, string: 'snow ☃ \0 \ud800 '.repeat(900), bytes: pattern(20_000, 5) },
    ...{ date: new Date(8.64e15), enum: 'green', ref: items[7], optional: 12 },
    any: {
      values: [null, undefined, true, false, 1, -0, NaN, 0.1, 3n, '', 'latin ÿ'.repeat(2000)],
      $ref: new Map([
        [items[2], new Set([1, 'one', 1n])],
        [NaN, { at: new Date(5), bytes: pattern(40, 7), sample: small }],
      ]),
      wide: Object.fromEntries(range(600, (i) => [`name ${i}`, i])),
    },
    list: range(6000, (i) => i * i - 77),
    set: new Set(range(1500, (i) => `member ${(i * 37) % 1500}`)),
    map: new Map(range(1500, (i) => [`entry ${i}`, items[i % ITEMS]])),
    struct: { width: 2, note: 'a note that is too long for its cell', seen: [new Date(0)] },
    blob: LargeObject.from(pattern(60_000, 11)),
  });
  Object.assign(root, { items, small, large, count: 0 });
}

/** The later commits, which a crashed store has only in its log. */
export const CHANGES = [
  (root) => {
    for (const item of root.items) item.weight += 1;
    root.count = 1;
  },
  (root) => {
    root.version = root.large.blob.snapshot();
    root.version.insert(30_000, pattern(100, 13));
    root.large.list.splice(3000, 10, 1, 2, 3);
    root.large.set.delete('member 37');
    root.large.map.delete('entry 5');
  },
  (root) => {
    root.small.string = 'a string that no longer fits in its cell';
    root.count = 2;
  },
];

const oneTo = (count) => range(count, (i) => i + 1);

/** For each kind of key, some in rising order. */
export const KEYS = {
  number: [-Infinity, -1.5, 0, ...oneTo(1200)],
  bigint: [-(10n ** 30n), 0n, ...oneTo(1200).map(BigInt)],
  string: ['', ...oneTo(1200).map((i) => `k${10_000 + i}`), 'z'.repeat(5000), '☃'],
  bytes: oneTo(1200).map((i) => Uint8Array.of(i >> 8, i & 255)),
};
export const OBJECT_SIZES = [0, 10, 3000, 3000, 50_000];
