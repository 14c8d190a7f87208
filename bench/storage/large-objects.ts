/**
 * Section 4.1.5 of Carey and others: what random edits cost a large object, and how full they leave
 * it. It counts pages and times nothing, so the volume is in memory.
 */
import type { Transaction } from '../../core/index.js';
import {
  connect,
  openVolumeOn,
  PAGE_BYTES,
  readOptions,
  STORAGE_RULES,
  type Insertion,
  type Progress,
  type StorageOptions,
} from '../../core/tools.js';
import { Random } from '../../oo7/random.js';
import { formatCount, formatTable } from '../format.js';
import { describeMachine, type Report } from '../machine.js';

const CACHE_PAGES = 12;
const MEAN_SIZES = [100, 10_240];
const MB = 2 ** 20;

export interface LargeObjectParameters {
  objectMb: number;
  operations: number;
  insertion: Insertion[];
}

interface Result {
  meanBytes: number;
  op: string;
  count: number;
  pagesRead: number;
  pagesWritten: number;
  /** The object's bytes over those of all its pages, nodes included, after the whole mix. */
  utilization: number;
  insertion: Insertion;
}

type LargeObjectReport = Report<LargeObjectParameters, Result>;

type Operation = (tx: Transaction, oid: string, start: number, length: number) => unknown;

/** Each with its share of the mix, in tenths. */
const MIX: [string, number, Operation][] = [
  ['read', 4, (tx, oid, start, length) => tx.read(oid, start, length)],
  ['insert', 3, (tx, oid, start, length) => tx.insert(oid, start, Buffer.alloc(length, start))],
  ['delete', 3, (tx, oid, start, length) => tx.deleteBytes(oid, start, length)],
];

export function runLargeObjects(
  parameters: LargeObjectParameters,
  progress: Progress,
): LargeObjectReport {
  const results = MEAN_SIZES.flatMap((meanBytes, index) => {
    progress(index, MEAN_SIZES.length, `operations of ${meanBytes} bytes`);
    return parameters.insertion.flatMap((insertion) => runMix(parameters, meanBytes, insertion));
  });
  return { machine: describeMachine(), parameters, results };
}

function runMix(
  { objectMb, operations }: LargeObjectParameters,
  meanBytes: number,
  insertion: Insertion,
): Result[] {
  const service = connect(':memory:', readOptions<StorageOptions>({}, STORAGE_RULES));
  const volume = openVolumeOn(service, { cacheMb: (CACHE_PAGES * PAGE_BYTES) / MB }, insertion);
  const random = new Random();
  let tx = volume.begin();
  const file = tx.createFile();
  tx.commit();
  const emptyPages = volume.stats().usedPages;

  tx = volume.begin();
  const oid = tx.createObject(file, new Uint8Array(0));
  for (let i = 0; i < objectMb * 256; i++) tx.append(oid, Buffer.alloc(MB / 256, i));
  let { size } = tx.header(oid);
  tx.commit();

  const tallies = MIX.map(([op, share, run]) => ({
    op,
    share,
    run,
    count: 0,
    read: 0,
    written: 0,
  }));
  const deck = tallies.flatMap((tally) => new Array<typeof tally>(tally.share).fill(tally));
  let before = volume.stats();
  for (let i = 0; i < operations; i++) {
    const tally = deck[random.below(deck.length)];
    const length = Math.min(size, meanBytes / 2 + random.below(meanBytes + 1));
    tx = volume.begin();
    tally.run(tx, oid, random.below(size - length + 1), length);
    ({ size } = tx.header(oid));
    tx.commit();
    const after = volume.stats();
    tally.count++;
    tally.read += after.pagesFetched - before.pagesFetched;
    tally.written += after.pagesShipped - before.pagesShipped;
    before = after;
  }
  volume.close();

  const utilization = size / ((before.usedPages - emptyPages) * PAGE_BYTES);
  return tallies.map(({ op, count, read, written }) => {
    const [pagesRead, pagesWritten] = [read, written].map((pages) => pages / Math.max(1, count));
    return { meanBytes, op, count, pagesRead, pagesWritten, utilization, insertion };
  });
}

export function formatLargeObjects({ parameters, results }: LargeObjectReport): string {
  const rows = results.map((result) => [
    result.op,
    result.insertion,
    formatCount(result.meanBytes),
    formatCount(result.count),
    result.pagesRead.toFixed(2),
    result.pagesWritten.toFixed(2),
    `${(100 * result.utilization).toFixed(1)}%`,
  ]);
  const head = [
    'operation',
    'insertion',
    'mean bytes',
    'count',
    'pages read',
    'pages written',
    'full after',
  ];
  return [
    `A ${parameters.objectMb} MB object, a cache of ${CACHE_PAGES} pages, and a transaction for each operation`,
    formatTable(head, rows, 2),
  ].join('\n');
}
