/**
 * The rows of a search, for an iterator that may go on across transactions. It runs the search again for each
 * batch, which is several times the size of the last, so the whole costs little more than running it once.
 *
 * Invariants:
 *  1. No row is in two batches of the chain that `next` links.
 *  2. A batch holds nothing of the pages, so a row may have changed or gone by the time that it is taken.
 */
import { NumberSet } from '../../../core/base/number-set.js';
import type { Row } from '../../format/row.js';
import { RowList } from '../../records/row-list.js';
import type { Context } from '../context.js';
import type { Position } from '../order.js';
import type { Search } from '../parse/query.js';
import { Execution } from './execution.js';

const FIRST_BATCH_ROWS = 32;
const GROWTH = 8;

export interface Batch {
  readonly rows: RowList;
  /** How many the next may have. 0 if this is the last. */
  readonly nextSize: number;
  /** Where the next starts, if the search has an order. */
  readonly end: Position | undefined;
  next?: Batch;
}

export class Batches {
  private readonly seen = new NumberSet();

  constructor(
    private readonly context: Context,
    private readonly search: Search,
    /** Whether an object was made after the iterator was. */
    private readonly isNew: (stamp: number) => boolean,
  ) {}

  /** It has no rows, and comes before the first. */
  start(): Batch {
    return { rows: new RowList(), nextSize: FIRST_BATCH_ROWS, end: this.search.after };
  }

  /** It may be asked again, when a transaction is retried. Then it forgets those that it gave before. */
  after(batch: Batch): Batch {
    const { context, seen } = this;
    for (let later = batch.next; later; later = later.next)
      for (const { stamp } of later.rows) seen.delete(stamp);
    batch.next = undefined;
    const search = { ...this.search, after: batch.end };
    const isFresh = ({ stamp }: Row): boolean => !seen.has(stamp) && !this.isNew(stamp);
    let size = batch.nextSize;
    let execution = new Execution(context, search, size, isFresh);
    // A sort reads everything anyway.
    if (!execution.plan.isSorted && execution.plan.orderedTerms === 0)
      execution = new Execution(context, search, (size = Infinity), isFresh);
    const rows = new RowList();
    execution.each((row) => rows.push(row));
    const last = rows.length === size ? rows.at(size - 1) : undefined;
    const end = last &&
      search.order && { keys: search.order.keysReader(context.reader)(last), stamp: last.stamp };
    batch.next = { rows, nextSize: last ? GROWTH * size : 0, end };
    for (const { stamp } of rows) seen.add(stamp);
    return batch.next;
  }
}
