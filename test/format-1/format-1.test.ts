/** What was stored in format 1 opens, whole, in every later release. See make.js. */
import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import path from 'node:path';
import { brotliDecompressSync } from 'node:zlib';
import { expect, onTestFinished, test } from 'vitest';
import { openVolume } from '../../dist/core/index.js';
import { readLog, readOptions, STORAGE_RULES } from '../../dist/core/tools.js';
import { LargeObject, open, toPlain, transactionAcross } from '../../dist/quickstore/index.js';
import { quickstore } from '../support/cli.js';
import { startPostgres } from '../support/postgres.js';
import { scratch, type AnyRoot } from '../support/stores.js';
import * as contents from './contents.js';

const { classes, Grown, Item, KEYS, OBJECT_SIZES, pattern, Sample, Tool } = contents;
const text = (data: Uint8Array) => new TextDecoder().decode(data);
const inflated = (name: string) =>
  brotliDecompressSync(fs.readFileSync(path.join(import.meta.dirname, name)));

function unpacked(name: string) {
  const directory = scratch();
  execFileSync('tar', ['-x', '--no-same-owner', '-C', directory], {
    input: inflated(`${name}.tar.br`),
  });
  return directory;
}

function opened<T extends { close(): void }>(store: T) {
  onTestFinished(() => store.close());
  return store;
}

/** As text that tells apart all that a store must: types, -0, order, and which objects are one. */
function described(value: unknown, seen = new Map<unknown, number>()): string {
  if (Object.is(value, -0)) return '-0';
  if (typeof value === 'string') return JSON.stringify(value);
  if (typeof value !== 'object' || value === null) return `${typeof value} ${value}`;
  if (value instanceof LargeObject) return `blob ${value.read(0, value.size)}`;
  if (value instanceof Uint8Array) return `bytes ${value}`;
  if (value instanceof Date) return `date ${value.getTime()}`;
  if (seen.has(value)) return `#${seen.get(value)}`;
  if (value instanceof Item || value instanceof Sample) seen.set(value, seen.size);
  const parts =
    value instanceof Map || value instanceof Set || Array.isArray(value)
      ? [...value]
      : Object.entries(value).sort(([a], [b]) => (seen.has(value) ? a.localeCompare(b) : 0));
  return `${value.constructor.name}(${parts.map((part) => described(part, seen)).join('\n')})`;
}

const model: AnyRoot = {};
for (const change of [contents.fill, ...contents.CHANGES]) change(model);

function checkStore(location: string) {
  const store = opened(open<AnyRoot>(location, { classes, create: false }));
  const { ok, warnings } = store.verify();
  expect([ok, warnings.length]).toEqual([true, 1]);
  store.read(() => {
    const { gone, idOfLarge, ...values } = store.root;
    expect(described(values)).toBe(described(model));
    expect(store.has(gone)).toBe(false);
    expect(store.get(Sample, idOfLarge)).toBe(values.large);
    expect(
      [...store.all(Grown)].map((each) => ({ ...toPlain(each) })).sort((a, b) => a.n - b.n),
    ).toEqual(Array.from({ length: 300 }, (_, n) => contents.grownValues(n)));
    expect(store.count(Tool)).toBe(Math.ceil(contents.ITEMS / 7));

    // Look-ups, as a change to how keys are hashed or ordered would lose nothing else.
    const { set, map, any } = values.large;
    expect([...model.large.set].every((member) => set.has(member))).toBe(true);
    expect([...model.large.map].every(([key, item]) => map.get(key).serial === item.serial)).toBe(
      true,
    );
    expect(Object.entries(model.large.any.wide).every(([key, n]) => any.wide[key] === n)).toBe(
      true,
    );
    for (const names of [
      'serial',
      'weight',
      'shelf',
      'made',
      'key',
      'next',
      'shelf weight',
      'shelf serial',
    ]) {
      for (const item of values.items.slice(60, 65)) {
        const where = Object.fromEntries(names.split(' ').map((name) => [name, item[name]]));
        expect(store.explain(Item, { where })).toMatchObject({ plan: 'index', filters: [] });
        expect(store.find(Item, { where }).includes(item), names).toBe(true);
      }
    }
  });
  store.transaction(() =>
    store.root.items.push(store.create(Item, { ...model.items[1], serial: 999, next: null })),
  );
  expect(store.verify().problems).toEqual([]);
}

test('a store that was closed', () => checkStore(unpacked('closed')));

test.each(contents.SCHEMES)('a store that crashed under %s', (scheme) => {
  const directory = unpacked(`crashed-${scheme}`);
  const log = [...readLog(directory, readOptions({}, STORAGE_RULES))];
  const afterCheckpoint = log.slice(log.findLastIndex(({ type }) => type === 'checkpoint') + 1);
  expect(afterCheckpoint.filter(({ type }) => type === 'commit').length).toBeGreaterThanOrEqual(5);
  expect(['update', 'image']).toContain(log.at(-1)!.type);
  checkStore(directory);
});

test('a dump', () => {
  const [file, directory] = ['dump.jsonl', 'store'].map((name) => path.join(scratch(), name));
  fs.writeFileSync(file, inflated('dump.jsonl.br'));
  expect(quickstore('load', directory, file).status).toBe(0);
  checkStore(directory);
});

test('the tables on PostgreSQL', async () => {
  const postgres = await startPostgres();
  const tables = inflated('postgres.sql.br').toString();
  // Not every build of PostgreSQL has LZ4, and what it compresses reads back the same.
  await postgres.query(tables.replaceAll('SET COMPRESSION lz4;', 'SET COMPRESSION pglz;'));
  checkStore(postgres.url('objects'));
});

test.each(['closed', 'prepared'])('a volume that was left %s', (state) => {
  const volume = opened(openVolume(unpacked(`volume-${state}`), { create: false }));
  expect(volume.prepared()).toEqual(state === 'prepared' ? ['order-17'] : []);
  volume.resolve('order-17', 'commit');
  expect(volume.verify().problems).toEqual([]);

  const tx = volume.begin();
  expect(tx.getRoot('paid')).toEqual(
    state === 'prepared' ? new TextEncoder().encode('yes') : undefined,
  );
  const { file, oids, version, indexes } = JSON.parse(text(tx.getRoot('ids')!));
  const expected = OBJECT_SIZES.map((size) => [...pattern(size, 3)]);
  expected[2].push(...pattern(4000, 5));
  expected.push(expected[4].toSpliced(20_000, 100));
  [...oids, version].forEach((oid, i) => {
    expect(String(tx.read(oid))).toBe(String(expected[i]));
    expect(tx.header(oid)).toEqual({
      size: expected[i].length,
      tag: Math.min(i, 4),
      frozen: i === 4,
      file,
    });
  });
  expect([...tx.scan(file)].sort()).toEqual([...oids, version].sort());
  for (const [kind, keys] of Object.entries(KEYS)) {
    const [tree, hash] = ['btree', 'hash'].map((name) => tx.index(indexes[`${name} ${kind}`]));
    expect([...tree.range()].map(([key]) => String(key))).toEqual(keys.map(String));
    for (const index of [tree, hash]) {
      expect(keys.map((key) => index.get(key).map(text).join())).toEqual(
        keys.map((_, i) => String(i)),
      );
    }
  }
});

test('two stores that crashed between the decision and its delivery', () => {
  const directory = unpacked('across');
  const stores = ['east', 'west'].map((name) =>
    opened(open(path.join(directory, name), { create: false })),
  );
  expect(() => stores.map(({ root }) => root.n)).toThrow(/prepared/);
  expect(transactionAcross(stores, () => stores.map(({ root }) => root.n))).toEqual([2, 2]);
});
