/** Building an index by insertion and by bulk load, at two sizes, and what a look-up then reads. */
import fs from 'node:fs';
import path from 'node:path';
import { openVolume, type Index, type IndexOptions } from '../../core/index.js';
import { Random } from '../../oo7/random.js';
import { formatCount, formatMachine, formatTable } from '../format.js';
import { describeMachine, type Report } from '../machine.js';
import type { Progress } from '../../core/tools.js';
import { withScratchDirectory } from '../scratch.js';

const LOOK_UPS = 2000;
const VALUE_BYTES = 12;

/** Room for the index's header and root, and next to nothing else. */
const LOOK_UP_CACHE_MB = 1 / 16;

export interface IndexParameters {
  keys: number;
  cacheMb: number;
}

interface Result {
  kind: IndexOptions['kind'];
  keys: number;
  insertMs: number;
  loadMs: number;
  /** The most that a look-up reads from an empty cache, past the index's header. */
  coldPages: number;
  /** The mean, in a cache of eight pages. */
  meanPages: number;
  sizeMb: number;
}

type IndexReport = Report<IndexParameters, Result>;
type Fill = (index: Index<number>, pairs: Iterable<[number, Uint8Array]>) => void;

const insert: Fill = (index, pairs) => {
  for (const [key, value] of pairs) index.insert(key, value);
};
const load: Fill = (index, pairs) => index.load(pairs);

/** Distinct, and in no order. */
function keyAt(position: number): number {
  return Math.imul(position, 0x9e3779b1) >>> 0;
}

function* pairsUpTo(count: number): Iterable<[number, Uint8Array]> {
  const value = Buffer.alloc(VALUE_BYTES);
  for (let i = 0; i < count; i++) yield [keyAt(i), (value.writeUInt32LE(i), value)];
}

export function runIndexes(parameters: IndexParameters, progress: Progress): Promise<IndexReport> {
  return withScratchDirectory((scratch) => {
    const directory = path.join(scratch, 'volume');
    const volume = { directory, cacheMb: parameters.cacheMb };
    const results: Result[] = [];
    const sizes = [Math.ceil(parameters.keys / 10), parameters.keys];
    for (const kind of ['btree', 'hash'] as const) {
      // Or the smaller size would pay for compiling, and flatter the growth.
      for (const fill of [insert, load]) build(volume, kind, sizes[0], fill);
      for (const keys of sizes) {
        progress(results.length, 2 * sizes.length, `${kind}, ${formatCount(keys)} keys`);
        const loadMs = build(volume, kind, keys, load).ms;
        const { id, ms: insertMs, sizeMb } = build(volume, kind, keys, insert);
        results.push({ kind, keys, insertMs, loadMs, ...lookUp(directory, id, keys), sizeMb });
      }
    }
    return Promise.resolve({ machine: describeMachine(), parameters, results });
  });
}

function build(
  { directory, cacheMb }: { directory: string; cacheMb: number },
  kind: IndexOptions['kind'],
  keys: number,
  fill: Fill,
): { id: string; ms: number; sizeMb: number } {
  fs.rmSync(directory, { recursive: true, force: true });
  const volume = openVolume(directory, { cacheMb });
  const startedAt = performance.now();
  const tx = volume.begin();
  const id = tx.createIndex({ kind, key: 'number' });
  fill(tx.index(id), pairsUpTo(keys));
  tx.commit();
  const ms = performance.now() - startedAt;
  const sizeMb = volume.stats().usedPages / 128;
  volume.close();
  return { id, ms, sizeMb };
}

function lookUp(
  directory: string,
  id: string,
  keys: number,
): { coldPages: number; meanPages: number } {
  const random = new Random();
  const pagesFor = (lookUps: number): number => {
    const volume = openVolume(directory, { cacheMb: LOOK_UP_CACHE_MB, readOnly: true });
    const index = volume.begin().index<number>(id);
    const before = volume.stats().pagesFetched;
    for (let i = 0; i < lookUps; i++) {
      if (index.get(keyAt(random.below(keys))).length !== 1) throw new Error('A key is missing.');
    }
    const pages = volume.stats().pagesFetched - before;
    volume.close();
    return pages / lookUps;
  };
  const coldPages = Math.max(...Array.from({ length: 20 }, () => pagesFor(1)));
  return { coldPages, meanPages: pagesFor(LOOK_UPS) };
}

export function formatIndexes({ machine, parameters, results }: IndexReport): string {
  const rows = results.map((result) => [
    result.kind,
    ...[result.keys, result.insertMs, result.loadMs].map(formatCount),
    (result.insertMs / result.loadMs).toFixed(1),
    String(result.coldPages),
    result.meanPages.toFixed(2),
    result.sizeMb.toFixed(1),
  ]);
  const head = ['kind', 'keys', 'insert ms', 'load ms', 'ratio', 'cold pages', 'mean pages', 'MB'];
  return [
    `Number keys in no order, ${VALUE_BYTES}-byte values, a ${parameters.cacheMb} MB cache, one commit; ${formatMachine(machine)}`,
    formatTable(head, rows, 1),
    'Pages are those that a look-up reads: at most from an empty cache, and on average with eight.',
  ].join('\n');
}
