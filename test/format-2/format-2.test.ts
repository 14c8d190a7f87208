/** What was stored in format 2 opens, whole, in every later release. See make.js. */
import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import path from 'node:path';
import { brotliDecompressSync } from 'node:zlib';
import { expect, onTestFinished, test } from 'vitest';
import { openVolume } from '../../dist/core/index.js';
import { LargeObject, openStore } from '../../dist/quickstore/index.js';
import { SCHEMES } from '../format-1/contents.js';
import { quickstore } from '../support/cli.js';
import { startPostgres } from '../support/postgres.js';
import { sampled } from '../support/soak.js';
import { scratch, type AnyRoot } from '../support/stores.js';
import { Author, Badge, CHANGES, classes, fill, Older, Post, VERSION } from './contents.js';

const inflated = (name: string) =>
  brotliDecompressSync(fs.readFileSync(new URL(`${name}.br`, import.meta.url)));

function unpacked(name: string) {
  const folder = scratch();
  execFileSync('tar', ['-x', '--no-same-owner', '-C', folder], { input: inflated(`${name}.tar`) });
  return (part = '') => path.join(folder, part);
}

/** As lines that tell apart all that a store must: types, -0, order, and which objects are one. */
function linesOf(root: object) {
  const [lines, numbers] = [[] as string[], new Map<unknown, number>([[root, 0]])];
  const isStored = (value: object) => [Badge, ...classes].some((each) => value instanceof each);
  const text = (value): string => {
    if (typeof value === 'string') return JSON.stringify(value);
    if (typeof value !== 'object' || value === null)
      return Object.is(value, -0) ? '-0' : `${typeof value} ${value}`;
    if (value instanceof LargeObject) return `blob ${value.read(0, value.size)}`;
    if (value instanceof Date) return `date ${+value}`;
    if (ArrayBuffer.isView(value) || value instanceof URL)
      return `${value.constructor.name} ${value}`;
    if (isStored(value))
      return `#${numbers.set(value, numbers.get(value) ?? numbers.size).get(value)}`;
    return `${value.constructor.name}(${(Symbol.iterator in value ? [...value] : Object.entries(value)).map(text)})`;
  };
  for (const [object, number] of numbers) {
    for (const name of Object.keys(object!).sort())
      lines.push(`#${number} ${object!.constructor.name}.${name}: ${text(object![name])}`);
  }
  return lines;
}

/** The root before the changes, and after each. */
const model: AnyRoot = {};
const STATES = [fill, ...CHANGES].map((change) => (change(model, () => {}), linesOf(model)));

function opened(location: string, options = {}) {
  const store = openStore<AnyRoot>(location, {
    classes,
    version: VERSION,
    create: false,
    ...options,
  });
  onTestFinished(() => store.close());
  expect(store.verify().problems).toEqual([]);
  return store;
}

/** Look-ups, as a change to how terms are made or ordered would lose nothing else. */
function checkIndexes(store: ReturnType<typeof opened>) {
  const { authors, posts, sets, byPost } = store.root;
  const cases: [object, (post) => boolean][] = [
    [{ text: { matches: 'common word3' } }, ({ text }) => text.includes('word3')],
    [{ text: { matches: 'CAFÉ 日本' } }, ({ text }) => text.includes('Café')],
    [{ tags: { has: 'all' } }, () => true],
    [{ tags: { has: 'late' } }, ({ n }) => n === 1],
    [{ readers: { has: authors[0] } }, ({ readers }) => readers.has(model.authors[0])],
  ];
  const numbers = (found) => [...found].map(({ n }) => n).sort((a, b) => a - b);
  for (const [where, passes] of cases) {
    expect(store.explain(Post, { where }).plan).toBe('index');
    expect(numbers(store.find(Post, { where }))).toEqual(numbers(model.posts.filter(passes)));
  }
  expect(numbers(authors[3].posts)).toEqual([2]);
  const where = { name: { equals: 'süd', ignoreCase: true } };
  expect([store.explain(Author, { where }).plan, store.findOne(Author, { where })]).toEqual([
    'index',
    authors[1],
  ]);
  for (const [i, { size }] of sets.entries()) {
    const keys = posts.slice(0, size).map((post) => (i % 2 ? `${post.n}` : post));
    expect(keys.every((key) => sets[i].has(key))).toBe(true);
  }
  expect(byPost.get(posts[4]).n).toBe(-4);
}

function checkStore(location: string, options = {}) {
  const store = opened(location, options);
  expect(store.read(() => linesOf(store.root))).toEqual(STATES.at(-1));
  store.read(() => checkIndexes(store));
  expect(store.find(Older, { orderBy: { price: 'asc' } }).map((each) => ({ ...each }))).toEqual(
    [0.01, 2.5].map((price) => ({ price, unit: 'each', note: null })),
  );

  const history = [...store.history({ reverse: true })];
  expect(history.map(({ label }) => label)).toEqual(CHANGES.map((_, i) => `change ${i}`).reverse());
  expect([...store.history({ object: store.root.posts[0] })]).toMatchObject([
    { changes: [{ field: 'text', before: 'Common word0 Café 日本', after: 'Rewritten' }] },
  ]);
  for (const [i, { commit }] of history.entries()) {
    store.transaction(() => store.revert(commit));
    expect(store.read(() => linesOf(store.root))).toEqual(STATES.at(-2 - i));
  }

  const { authors, posts } = store.root;
  expect(() => store.transaction(() => store.delete(authors[0]))).toThrow(/Author\.mentor/);
  const { badge } = authors[2];
  store.transaction(() => store.delete(authors[2]));
  expect([store.has(badge), store.has(posts[2]), posts[0].readers.size]).toEqual([false, false, 3]);
  expect(store.verify().problems).toEqual([]);
  store.close();
}

const succeeds = (...args: string[]) => expect(quickstore(...args)).toMatchObject({ status: 0 });

test('a store that was closed', () => {
  const store = unpacked('closed')('store');
  expect(JSON.parse(quickstore('info', store, '--json').stdout).format).toBe(2);
  checkStore(store);
});

test.each(sampled(SCHEMES))('a store that crashed under %s', (scheme) => {
  const store = unpacked(`crashed-${scheme}`)('store');
  expect(
    quickstore('log', store)
      .stdout.split(/checkpoint/)
      .at(-1),
  ).toMatch(/update|image/);
  checkStore(store);
});

test('an archive restores to the time of each commit', () => {
  const at = unpacked('closed');
  succeeds('archive', 'verify', at('archive'));
  const times: string[] = JSON.parse(fs.readFileSync(at('times.json'), 'utf8'));
  expect(times).toHaveLength(STATES.length);
  for (const [i, time] of sampled([...times.entries()], 3)) {
    succeeds('restore', at('archive'), at(`${i}`), '--to', time);
    const store = opened(at(`${i}`));
    expect(store.read(() => linesOf(store.root))).toEqual(STATES[i]);
  }
});

test('a store that crashed goes on with its archive', () => {
  const at = unpacked('crashed-adaptive');
  opened(at('store'), { archive: at('archive') }).close();
  expect(
    JSON.parse(quickstore('archive', 'list', at('archive'), '--json').stdout).restorable,
  ).toHaveLength(1);
  succeeds('restore', at('archive'), at('restored'));
  checkStore(at('restored'));
});

test('a dump', () => {
  const [file, directory] = ['dump.jsonl', 'store'].map((name) => path.join(scratch(), name));
  fs.writeFileSync(file, inflated('dump.jsonl'));
  succeeds('load', directory, file);
  checkStore(directory);
});

test('the tables on PostgreSQL', async () => {
  const postgres = await startPostgres();
  // Not every build of PostgreSQL has LZ4, and what it compresses reads back the same.
  await postgres.query(
    inflated('postgres.sql').toString().replaceAll('COMPRESSION lz4;', 'COMPRESSION pglz;'),
  );
  checkStore(postgres.url('objects'));
});

test('a volume whose prepared transaction was carried forward in the log', () => {
  const volume = openVolume(unpacked('carried')(), { create: false });
  onTestFinished(() => volume.close());
  expect(volume.prepared()).toEqual(['order-17']);
  volume.resolve('order-17', 'commit');
  expect(volume.verify().problems).toEqual([]);
  expect(volume.begin().getRoot('paid')).toEqual(Uint8Array.of(0, 1, 2));
});
