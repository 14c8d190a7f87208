/** Steady creating and deleting, to see whether a store finds its free room again. */
import { expect } from 'vitest';
import { openVolume } from '../../dist/core/index.js';
import { define, open, t } from '../../dist/quickstore/index.js';
import { Random } from '../../quickstore/recovery/crash-test/random.js';
import type { AnyRoot } from './stores.js';

/** One client. What it makes is known by a name that any other client can use. */
export interface Churner {
  make(count: number, random: Random): string[];
  remove(names: readonly string[]): void;
  /** Each stored thing, by a scan. */
  list(): string[];
  usedPages(): number;
  problems(): unknown[];
  close(): void;
}

export type Opener = (location: string, options?: object) => Churner;

export class Item {}
define(Item, {
  name: 'Item',
  fields: { n: t.int32, text: t.string, parts: { type: t.any, default: null } },
});

class Keyed {}
define(Keyed, { name: 'Keyed', fields: { key: { type: t.string, index: true } } });

export const classes = [Item, Keyed];

function objects(Class: typeof Item, valuesOf: (random: Random) => object): Opener {
  return (location, options) => {
    const store = open<AnyRoot>(location, { classes, ...options });
    const make = (random: Random) => store.idOf(store.create(Class, valuesOf(random)));
    return {
      make: (count, random) =>
        store.transaction(() => Array.from({ length: count }, () => make(random))),
      remove: (ids) =>
        store.transaction(() => ids.forEach((id) => store.delete(store.get(Class, id)!))),
      list: () => store.read(() => Array.from(store.all(Class), (item) => store.idOf(item))),
      usedPages: () => store.stats().usedPages,
      problems: () => store.verify().problems,
      close: () => store.close(),
    };
  };
}

function records(lengthOf: (random: Random) => number): Opener {
  return (location, options) => {
    const volume = openVolume(location, options);
    const inFile = <T>(body: (tx: ReturnType<typeof volume.begin>, file: string) => T) => {
      const tx = volume.begin();
      if (!tx.getRoot('file')) tx.setRoot('file', Buffer.from(tx.createFile()));
      const result = body(tx, Buffer.from(tx.getRoot('file')!).toString());
      tx.commit();
      return result;
    };
    return {
      make: (count, random) =>
        inFile((tx, file) =>
          Array.from({ length: count }, () =>
            tx.createObject(file, random.bytes(lengthOf(random))),
          ),
        ),
      remove: (ids) => inFile((tx) => ids.forEach((id) => tx.destroyObject(id))),
      list: () => inFile((tx, file) => [...tx.scan(file)]),
      usedPages: () => volume.stats().usedPages,
      problems: () => volume.verify().problems,
      close: () => volume.close(),
    };
  };
}

const item = (length: number, parts: unknown = null) => ({ n: 0, text: 'x'.repeat(length), parts });

/** Each with how many to make in a round. */
export const SHAPES = {
  objects: [objects(Item, () => item(200)), 2000],
  collections: [
    objects(Item, (random) =>
      item(0, { list: Array(random.below(20)).fill(1), set: new Set([1]) }),
    ),
    600,
  ],
  'long strings': [objects(Item, (random) => item(random.between(2100, 3900))), 300],
  'long keys of an index': [
    objects(Keyed, (random) => ({
      key: String(random.fraction()).padEnd(random.pick([30, 1500])),
    })),
    400,
  ],
  'small records': [records(() => 250), 2000],
  'records of a third of a page': [records(() => 2700), 300],
  'records of any size': [records((random) => random.below(random.pick([300, 3000, 9000]))), 500],
} satisfies Record<string, [Opener, number]>;

export type Shape = keyof typeof SHAPES;

interface Churn {
  /** Whether the store is closed and opened after each round, or is shared with a client that deletes. */
  manner: 'one client' | 'reopening' | 'another deletes';
  rounds: number;
  options?: object;
}

/**
 * Each round makes some, and deletes nine tenths of them, at random. Returns the pages in
 * use after each round's making.
 */
export function churn(location: string, shape: Shape, { manner, rounds, options }: Churn) {
  const [opener, count] = SHAPES[shape];
  const random = new Random(1);
  let client = opener(location, options);
  const other = manner === 'another deletes' ? opener(location, options) : undefined;
  const pages: number[] = [];
  let alive: string[] = [];
  try {
    for (let round = 0; round < rounds; round++) {
      const made = random.shuffled(client.make(count, random));
      pages.push(client.usedPages());
      // The tenth that is spared lives for eight rounds, so the amount stored levels off.
      const old = round < 8 ? [] : alive.splice(0, count / 10);
      alive = [...alive, ...made.splice(0, count / 10)];
      (other ?? client).remove([...old, ...made]);
      if (manner !== 'reopening') continue;
      client.close();
      client = opener(location, options);
    }
    return { pages, alive: alive.sort(), found: client.list().sort(), problems: client.problems() };
  } finally {
    client.close();
    other?.close();
  }
}

/** The store levels off within 1.3 times what it takes with one client that is never closed. */
export function expectToLevelOff(location: string, shape: Shape, how: Churn) {
  const alone = churn(':memory:', shape, { manner: 'one client', rounds: how.rounds });
  const { pages, alive, found, problems } = churn(location, shape, how);
  expect(Math.max(...pages)).toBeLessThanOrEqual(1.3 * Math.max(...alone.pages));
  // That client must find its room too: what is stored at once is at most 1.8 rounds' worth.
  expect(Math.max(...alone.pages)).toBeLessThanOrEqual(2 * alone.pages[0]);
  expect(found).toEqual(alive);
  expect(problems).toEqual([]);
}
