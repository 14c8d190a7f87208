/** Fills term indexes from the records. */
import type { Row } from '../../format/row.js';
import { segmenterName } from '../../format/words.js';
import type { Layout, Records } from '../records.js';
import { Reader } from '../values/reader.js';
import { spanOfPrefix, type TermIndex } from './term-index.js';
import { receiptPrefix } from './text-terms.js';

/** The index is empty. */
export function buildTermIndex(records: Records, index: TermIndex, owner: Layout): void {
  const valueOf = new Reader(records).column(index.field);
  index.isUnbuilt = false;
  for (const row of records.scan(owner)) index.count(row, valueOf(row), 1);
  index.settle();
}

/**
 * The other segmenters whose texts this process should split again, so that it need not test them at each
 * query. Clients of a shared store give way to the latest ICU, or they would keep undoing each other's work.
 */
function outdatedSegmenters({ client }: Records, index: TermIndex): string[] {
  const isOlder = (name: string): boolean => parseFloat(name) < parseFloat(segmenterName());
  return index.foreignSegmenters().filter((name) => !client.sharing || isOlder(name));
}

export function outdatedTextIndexes(records: Records): TermIndex[] {
  return [...records.termIndexes.keys()].filter(
    (index) => outdatedSegmenters(records, index).length > 0,
  );
}

export function splitAgain(records: Records, index: TermIndex): void {
  const valueOf = new Reader(records).column(index.field);
  const enterAgain = (row: Row): boolean => {
    const text = valueOf(row);
    index.count(row, text, -1);
    index.count(row, text, 1);
    return false;
  };
  for (const name of outdatedSegmenters(records, index))
    index.tree.some(spanOfPrefix(receiptPrefix(name)), enterAgain);
  index.settle();
}
