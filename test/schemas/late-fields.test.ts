/** Fields that are added with no record rewritten. */
import { expect, test } from 'vitest';
import { MemoryDisk } from '../../core/disk/memory-disk.js';
import { openOn } from '../../core/maintenance/new-store.js';
import { t, type Definition } from '../../quickstore/index.js';
import { Random } from '../../quickstore/recovery/crash-test/random.js';
import { CURRENT } from '../../quickstore/transaction/semantics.js';
import { dumpOf, loaded } from '../support/dumps.js';
import { storeOn } from '../support/layers.js';
import { sampled } from '../support/soak.js';
import { live, RECOVERY_SCHEMES, rolledBack, TIGHT, type AnyRoot } from '../support/stores.js';
import { classOf, made } from './releases.js';

const LONG = 'a default that is too long for a cell';

/** Each with its default, and another value. */
const KINDS: [Definition['fields'][string], unknown, unknown][] = [
  [{ type: t.int8, default: -3 }, -3, 4],
  [{ type: t.number, default: -0 }, -0, 0.5],
  [{ type: t.float32, default: 0.1 }, Math.fround(0.1), 2],
  [{ type: t.boolean, default: true }, true, false],
  [{ type: t.int64, default: 5n }, 5n, -1n],
  [{ type: t.bigint, default: 2n ** 80n }, 2n ** 80n, 1n],
  [{ type: t.string, default: LONG }, LONG, 'другой'],
  [{ type: t.string, default: 'some words', index: 'text' }, 'some words', LONG],
  [{ type: t.int16, default: 7, index: true }, 7, 8],
  [t.optional(t.date), null, new Date(5)],
  [t.optional(t.list(t.string)), null, [LONG]],
  [t.any, null, { deep: [1] }],
  [t.list(t.int8), [], [1, 2]],
];

test('adding optional fields and constants writes no more pages for many objects than for one', () => {
  const pagesWritten = (count: number) => {
    const Old = classOf('Item', { n: { type: t.int32, index: 'unique' } });
    const New = classOf('Item', {
      n: { type: t.int32, index: 'unique' },
      note: t.optional(t.string),
      text: { type: t.string, default: LONG },
      rank: { type: t.int8, default: 3 },
    });
    const context = live({ classes: [Old] });
    context.store.transaction(() =>
      context.store.load(
        Old,
        Array.from({ length: count }, (_, n) => ({ n })),
      ),
    );
    const store = context.reopen({ classes: [New], version: 1 });
    const { pagesRead, pagesShipped } = store.stats();
    expect({ ...store.findOne(New, { where: { n: count - 1 } }) }).toEqual({
      n: count - 1,
      note: null,
      text: LONG,
      rank: 3,
    });
    return [pagesRead, pagesShipped];
  };
  expect(pagesWritten(20_000)).toEqual(pagesWritten(1));
});

test.each(
  sampled(
    Array.from({ length: 24 }, (_, i) => i),
    3,
  ),
)('through many changes of schema, objects equal a plain model (seed %i)', (seed) => {
  const random = new Random(seed);
  const disk = new MemoryDisk();
  const fields: Definition['fields'] = { id: t.int32 };
  const kinds = new Map<string, (typeof KINDS)[0]>();
  const dropped: string[] = [];
  let model: AnyRoot[] = [];
  let lastId = 0;
  for (let version = 1; version <= 8; version++) {
    if (kinds.size > 2 && random.chance(0.2)) {
      const name = random.pick([...kinds.keys()]);
      dropped.push(name);
      kinds.delete(name);
      for (const each of [fields, ...model]) delete each[name];
    }
    for (let i = random.between(1, 2); i > 0; i--) {
      const [name, kind] = [`f${version}${i}`, random.pick(KINDS)];
      kinds.set(name, kind);
      fields[name] = kind[0];
      for (const each of model) each[name] = kind[1];
    }
    const Item = classOf('Item', { ...fields }, { dropped: [...dropped] });
    const options = {
      ...(random.chance(0.5) && TIGHT),
      classes: [Item],
      version,
      recovery: random.pick(RECOVERY_SCHEMES),
    };
    const store = storeOn(openOn(disk), options, CURRENT);
    const change = (model: AnyRoot[]) => {
      const [name, [, , other]] = random.pick([...kinds]);
      const expected = model.length > 0 && random.chance(0.6) && random.pick(model);
      const item = expected && store.findOne(Item, { where: { id: expected.id } })!;
      if (!item) {
        const values = {
          id: ++lastId,
          ...Object.fromEntries(Array.from(kinds, ([name, kind]) => [name, kind[1]])),
        };
        model.push(values);
        return random.chance(0.5)
          ? store.create(Item, { id: lastId })
          : store.add(made(Item, structuredClone(values)));
      }
      if (random.chance(0.85)) return void (item[name] = structuredClone((expected[name] = other)));
      store.delete(item);
      model.splice(model.indexOf(expected), 1);
    };
    const check = () => {
      expect(store.find(Item, { orderBy: { id: 'asc' } }).map((item) => ({ ...item }))).toEqual(
        model,
      );
      for (const [name, [, value]] of kinds) {
        if (value !== null && typeof value === 'object') continue;
        expect(store.count(Item, { where: { [name]: value } }), name).toBe(
          model.filter((each) => each[name] === value).length,
        );
      }
    };
    check();
    rolledBack(store, () =>
      Array.from({ length: 20 }, change.bind(undefined, structuredClone(model))),
    );
    model = store.transaction(() => {
      for (let i = 0; i < 60; i++) {
        if (random.chance(0.1)) rolledBack(store, () => change(structuredClone(model)));
        else change(model);
      }
      check();
      return model;
    });
    expect([store.transaction(() => store.gc()), store.verify().problems]).toEqual([0, []]);
    check();
    store.close();
    const dump = dumpOf(disk);
    expect(dumpOf(loaded(dump))).toBe(dump);
  }
});
