/** The reference results are those of the SPIN port of OO7, on the small database. */
import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import * as transformed from '../../dist/oo7-transformed/index.js';
import * as untransformed from '../../dist/oo7/index.js';
import { openStore, type OpenOptions } from '../../dist/quickstore/index.js';
import type { UpdateMode } from '../../oo7/operation.js';
import type { OperationName } from '../../oo7/operations.js';
import { Random } from '../../oo7/random.js';
import type { Oo7Root } from '../../oo7/schema.js';
import { SIZES } from '../../oo7/sizes.js';
import { pipe } from '../support/cli.js';
import { startPostgres } from '../support/postgres.js';
import { sampled, slowTest } from '../support/soak.js';
import { RECOVERY_SCHEMES, scratch, type AnyRoot } from '../support/stores.js';

const { generate, heapDatabase, storedDatabase, OO7_CLASSES, OPERATIONS } = untransformed;
const { AtomicPart, CompositePart, Connection } = await import('../../dist/oo7/schema.js');

const FRESH = { x: 496246114, y: 500306668 };
const FRESH_SUMS = [FRESH.x, FRESH.y, 14976484];
const TIGHT = { cacheMb: 1, recoveryBufferMb: 0.1 };
const SMALL = { size: SIZES.small, connections: 3 };
const COUNTS = {
  T1: 43_740,
  T4: 83_106,
  T6: 2187,
  T7: 19,
  T8: 2632,
  T9: 0,
  Q1: 10,
  Q2: 101,
  Q3: 1002,
  Q4: 45,
  Q5: 233,
  Q6: 490,
  Q7: 10_000,
  Q8: 10_000,
};
const fresh = fs.mkdtempSync(path.join(os.tmpdir(), 'quickstore-test-'));

beforeAll(() => {
  const store = openStore<Oo7Root>(fresh, { classes: OO7_CLASSES });
  generate(storedDatabase(store), SIZES.small, 3);
  store.close();
});
afterAll(() => fs.rmSync(fresh, { recursive: true }));

const sum = <T>(items: Iterable<T>, key: keyof T) =>
  [...items].reduce((total, item) => total + (item[key] as number), 0);

function copy(options: OpenOptions = {}, oo7 = untransformed, isVerified = true, url?: string) {
  const { storedDatabase, OO7_CLASSES, OPERATIONS } = oo7;
  const location = url ?? scratch();
  if (url) expect(pipe(['dump', fresh], ['load', url])).toMatchObject({ status: 0 });
  else fs.cpSync(fresh, location, { recursive: true });
  const opening = { classes: OO7_CLASSES, ...options };
  let store = openStore<AnyRoot>(location, opening);
  onTestFinished(() => {
    if (isVerified) expect(store.verify()).toMatchObject({ problems: [], warnings: [] });
    store.close();
  });
  return {
    store,
    run: (op: OperationName, update: UpdateMode = 'swap') =>
      store.transaction(() =>
        OPERATIONS[op].run(storedDatabase(store as never), { ...SMALL, update }),
      ),
    sums() {
      const parts = [...storedDatabase(store as never).atomicParts()];
      return [sum(parts, 'x'), sum(parts, 'y'), sum(parts, 'buildDate')];
    },
    sumsAfterReopening() {
      store.close();
      store = openStore(location, opening);
      const parts = [...storedDatabase(store as never).atomicParts()];
      return { x: sum(parts, 'x'), y: sum(parts, 'y') };
    },
  };
}

function checkT2({ run, sumsAfterReopening }: ReturnType<typeof copy>) {
  expect(run('T2A', 'swap')).toBe(2187);
  expect(sumsAfterReopening()).toEqual({ x: 496177906, y: 500374876 });
  // Swaps undo themselves: this T2A takes back the first, and T2C changes nothing.
  expect([run('T2A', 'swap'), run('T2B', 'swap'), run('T2C', 'swap')]).toEqual([
    2187, 43_740, 174_960,
  ]);
  expect(sumsAfterReopening()).toEqual({ x: 499856253, y: 496696529 });
  expect(run('T2C', 'increment')).toBe(174_960);
  expect(sumsAfterReopening()).toEqual({ x: 499856253 + 174_960, y: 496696529 + 174_960 });
}

function checkTheRest({ run, sums, sumsAfterReopening }: ReturnType<typeof copy>) {
  const counts = (ops: string[]) =>
    Object.fromEntries(ops.map((op) => [op, run(op as OperationName)]));
  expect([run('INSERT'), sums()]).toEqual([10, [506389201, 509765889, 15275376]]);
  expect(counts(['T1', 'Q2', 'Q3', 'Q7'])).toEqual({ T1: 43_940, Q2: 104, Q3: 1023, Q7: 10_200 });
  expect([run('DELETE'), run('T3C'), sums()]).toEqual([10, 174_960, FRESH_SUMS]);
  expect(counts(Object.keys(COUNTS))).toEqual(COUNTS);
  // Toggling undoes itself, too.
  expect([run('T3A'), sums()[2], run('T3A')]).toEqual([2187, 14976501, 2187]);
  expect([run('T3B'), sums()[2]]).toEqual([43_740, 14976596]);
  expect([run('T5'), run('T5'), run('CU')]).toEqual([495, 0, 2187]);
  expect(sumsAfterReopening()).toEqual({ x: 496177906, y: 500374876 });
}

test("the generator is glibc's", () => {
  const random = new Random();
  expect([random.next(), random.next(), random.next()]).toEqual([
    1804289383, 846930886, 1681692777,
  ]);
});

test('the fresh database is the reference one, in under 8 MB', () => {
  const { store, run } = copy();
  const parts = [...store.all(AtomicPart)];
  expect([sum(parts, 'x'), sum(parts, 'y'), sum(parts, 'buildDate')]).toEqual([
    FRESH.x,
    FRESH.y,
    14976484,
  ]);
  expect(sum(store.all(Connection), 'length')).toBe(1493980235);
  const { type, buildDate, x, y, docId } = parts.find((part) => part.id === 1)!;
  expect([type, buildDate, x, y, docId]).toEqual(['type008', 1130, 63461, 52041, 219]);
  const { text } = store.root.modules[0].manual;
  expect([text.length, text.split('I').length - 1]).toEqual([99_999, 2632]);
  expect([run('T1', 'swap'), run('T6', 'swap')]).toEqual([43_740, 2187]);
  expect(store.stats().volumePages * 8192).toBeLessThanOrEqual(8_000_000);
});

describe.each([
  ['ample memory', {}, untransformed],
  ['tight memory', TIGHT, untransformed],
  ['tight memory, transformed', TIGHT, transformed],
])('with %s', (_, memory, oo7) => {
  slowTest.each(sampled(RECOVERY_SCHEMES))('T2 gives the reference results under %s', (recovery) =>
    checkT2(copy({ recovery, ...memory }, oo7)),
  );
});

test.each(sampled(RECOVERY_SCHEMES))('the rest give the reference results under %s', (recovery) =>
  checkTheRest(copy({ recovery }, transformed)),
);

slowTest(
  'on PostgreSQL all give the reference results, and a warm T1 is one round trip',
  async () => {
    const postgres = await startPostgres();
    const database = copy({}, transformed, true, postgres.url());
    const { store, run } = database;
    run('T1');
    const before = store.stats().messages;
    expect([run('T1'), store.stats().messages - before]).toEqual([43_740, 2]);
    checkTheRest(database);
    checkT2(copy(TIGHT, untransformed, true, postgres.url()));
  },
);

test.each(sampled(RECOVERY_SCHEMES, 3, 1))(
  'under %s, T2 takes hooks when transformed, and faults when not',
  (recovery) => {
    for (const oo7 of [transformed, untransformed]) {
      const { store, run } = copy({ recovery }, oo7, false);
      const updates = run('T2A') + run('T2B', 'increment') + run('T2C');
      const { writeFaults, hookCalls } = store.stats();
      expect([writeFaults > 0, hookCalls]).toEqual(
        oo7 === transformed ? [false, updates] : [true, 0],
      );
    }
  },
);

slowTest("the counters show the paper's findings", () => {
  const cost = (op: OperationName, options: OpenOptions) => {
    const { store, run } = copy(options, untransformed, false);
    run(op, 'increment');
    return store.stats();
  };
  const logged = (op: OperationName, recovery: OpenOptions['recovery'], recoveryBufferMb = 16) =>
    cost(op, { recovery, recoveryBufferMb }).logBytes;

  expect(logged('T2A', 'wpl')).toBeGreaterThan(20 * logged('T2A', 'pd-redo'));
  expect(cost('T2B', { recovery: 'pd-redo' }).pagesShipped).toBe(0);
  expect(cost('T2B', { recovery: 'sd-redo' }).pagesShipped).toBe(0);
  expect(cost('T2A', { recovery: 'pd-esm' }).pagesShipped).toBeGreaterThan(400);
  const t2b = logged('T2B', 'pd-esm');
  expect(Math.abs(logged('T2B', 'sd-esm') / t2b - 1)).toBeLessThan(0.02);
  expect(Math.abs(logged('T2C', 'pd-esm') / t2b - 1)).toBeLessThan(0.1);
  expect(logged('T2A', 'pd-esm', 0.5)).toBeGreaterThan(2 * logged('T2A', 'sd-esm', 0.5));
});

test('with several modules and more connections, store and heap still agree', () => {
  const size = { ...SIZES.tiny, modules: 3 };
  const store = openStore<AnyRoot>(':memory:', { classes: OO7_CLASSES });
  const [stored, heap] = [storedDatabase(store as never), heapDatabase()];
  for (const database of [stored, heap]) generate(database, size, 9);
  expect([...store.all(Connection)]).toHaveLength(3 * 10 * 5 * 9);
  expect([...store.all(CompositePart)].map((c) => c.id).sort((a, b) => a - b)).toEqual(
    Array.from({ length: 30 }, (_, i) => i + 1),
  );
  const xOf = (root: Oo7Root) =>
    root.modules.map((m) => m.designRoot.walk((c) => c.search((p) => p.x)));
  expect(xOf(store.root as Oo7Root)).toEqual(xOf(heap.root));
  for (const { run } of Object.values(OPERATIONS)) {
    const setting = { size, connections: 9, update: 'increment' } as const;
    expect(store.transaction(() => run(stored, setting))).toBe(
      heap.transaction(() => run(heap, setting)),
    );
  }
});

test('the clients walk every module between them, each once', () => {
  const size = { ...SIZES.tiny, modules: 5 };
  const store = openStore<Oo7Root>(':memory:', { classes: OO7_CLASSES });
  generate(storedDatabase(store), size, 3);
  const visits = (client: number, clients: number) =>
    store.read(() => OPERATIONS.T1.run(storedDatabase(store, client, clients), { size } as never));
  expect([visits(0, 1), visits(0, 2), visits(1, 2)]).toEqual([5 * 135, 3 * 135, 2 * 135]);
  store.close();
});
