/** Checks that a term index counts exactly the terms that the objects have. */
import { compareBytes, textOf } from '../../core/base/bytes.js';
import { hashOf } from '../../core/base/hash.js';
import type { Inspection } from '../../core/storage/verify/inspection.js';
import { endOfKey } from '../format/keys.js';
import type { Row } from '../format/row.js';
import { MAX_CLASS_ID } from '../format/stored-schema.js';
import type { Layout, Records } from '../records/records.js';
import { decodeBlock, firstStampOf, type Posting } from '../records/terms/block.js';
import type { TermIndex } from '../records/terms/term-index.js';
import { Reader } from '../records/values/reader.js';

/** Both sides are summed in any order, by the objects' ids. Only a share whose sums differ is gone through again. */
const SHARES = 4096;

type Visit = (term: Uint8Array, row: Row, count: number) => void;

export function checkTermIndex(
  inspection: Inspection,
  records: Records,
  index: TermIndex,
  owner: Layout,
): void {
  const title = `the index ${index.label} (${index.kind})`;
  const valueOf = new Reader(records).column(index.field);
  /** The objects' terms count for 1, and the postings against them. */
  const visitBoth = (isWanted: (row: Row) => boolean, visit: Visit): boolean => {
    for (const row of records.scan(owner)) {
      if (!isWanted(row)) continue;
      const value = valueOf(row);
      const receipt = index.foreignReceiptOf(row, value);
      index.eachTerm(row, value, (term) => visit(index.encode(term), row, 1), receipt);
    }
    return eachPosting(
      index,
      (term, posting) => isWanted(posting) && visit(term, posting, -posting.count),
    );
  };

  const sums = new Int32Array(SHARES);
  const isInOrder = visitBoth(
    () => true,
    (term, row, count) => (sums[row.stamp % SHARES] += Math.imul(count, hashOfPosting(term, row))),
  );
  if (!isInOrder) inspection.problem(index.stored.header, `${title} has postings out of order`);
  if (sums.every((sum) => sum === 0)) return;

  const balances = new Map<string, { row: Row; count: number }>();
  visitBoth(
    ({ stamp }) => sums[stamp % SHARES] !== 0,
    (term, row, count) => {
      const key = [row.stamp, row.page, row.slot, row.classId, textOf(term)].join();
      const balance = count + (balances.get(key)?.count ?? 0);
      if (balance === 0) balances.delete(key);
      else balances.set(key, { row, count: balance });
    },
  );
  const reported = new Set<string>();
  for (const { row, count } of balances.values()) {
    const problem = count > 0 ? `it is missing from ${title}` : `${title} has a stale entry for it`;
    if (reported.size < reported.add(row.stamp + problem).size) inspection.problem(row, problem);
  }
}

/** False if they are not in order. */
function eachPosting(
  index: TermIndex,
  visit: (term: Uint8Array, posting: Posting) => unknown,
): boolean {
  let last = { term: new Uint8Array(0) as Uint8Array, stamp: 0 };
  let isInOrder = true;
  for (const block of index.tree.entries.scan({})) {
    const term = block.slice(0, endOfKey(block, 0));
    const postings = decodeBlock(block);
    if (compareBytes(term, last.term) !== 0) last = { term, stamp: 0 };
    isInOrder &&= postings[0]?.stamp === firstStampOf(block);
    for (const posting of postings) {
      isInOrder &&= posting.stamp > last.stamp && posting.count > 0;
      last.stamp = posting.stamp;
      visit(term, posting);
    }
  }
  return isInOrder;
}

function hashOfPosting(term: Uint8Array, { stamp, page, slot, classId }: Row): number {
  const place = Math.imul(page, 0x9e3779b1) ^ (slot * (MAX_CLASS_ID + 1) + classId);
  return hashOf(term, 0, term.length, Math.imul(stamp, 0x85ebca6b) ^ place) | 1;
}
