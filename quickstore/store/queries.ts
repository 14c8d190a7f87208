/** The methods of a store that ask questions. It makes an object only for a result, or for a `filter`. */
import { ClosingCursor } from '../../core/base/cursor.js';
import { DEFAULT_RETRIES } from '../../core/base/retry.js';
import type { Row } from '../format/row.js';
import type { Class } from '../format/types.js';
import { aggregate } from '../query/aggregate/aggregate.js';
import { compileLasting } from '../query/compile.js';
import type { Context } from '../query/context.js';
import { scopeOfClass } from '../query/members.js';
import { encodeCursor } from '../query/page-cursor.js';
import { Place } from '../query/parse/place.js';
import { parseQuery, type ParsedQuery } from '../query/parse/query.js';
import { parseShape } from '../query/parse/shape.js';
import { holdsReference, referrersOf } from '../query/referrers.js';
import { Batches, type Batch } from '../query/run/batches.js';
import { Execution } from '../query/run/execution.js';
import { selectorFor, type Selector } from '../query/selection.js';
import { mayReadBytes } from '../query/test.js';
import type { Explanation, Page } from '../query/types/query.js';
import type { Handle } from '../transaction/handle.js';
import { queryContextOf, type QueryParts } from './query-context.js';

/** An iterator's place: before a row of a batch, with so many matches behind it. */
interface Position {
  readonly batch: Batch;
  readonly index: number;
  readonly count: number;
}

export class Queries {
  readonly context: Context;

  constructor(private readonly parts: QueryParts) {
    this.context = queryContextOf(parts);
  }

  find(target: Class, given: unknown, maxResults = Infinity): object[] {
    return this.ask(target, given, false, (query) =>
      this.rowsOf(query, Math.min(query.limit, maxResults)).map(this.resultMaker(query)),
    );
  }

  /**
   * As `find`, inside `read`, for a query that is asked again and again. `data` is another copy of what `select` gives, for
   * comparing. Its custom values are not decoded, as they might then hide their contents.
   */
  answer(query: ParsedQuery): { rows: Row[]; results: object[]; data: object[] } {
    const rows = this.rowsOf(query, query.limit);
    const { shape } = query;
    const data = shape
      ? rows.map(selectorFor({ ...this.context, transaction: undefined }, shape))
      : [];
    return { rows, results: rows.map(this.resultMaker(query)), data };
  }

  page(target: Class, given: unknown): Page<object> {
    return this.ask(target, given, true, (query) => {
      const { layout, order, limit } = query;
      const rows = this.rowsOf(query, limit + 1);
      const last = rows.splice(limit).length > 0 ? rows[limit - 1] : undefined;
      const keys = last && order!.keysReader(this.context.reader)(last);
      const next = keys && encodeCursor(layout, order!, { keys, stamp: last.stamp });
      return { items: rows.map(this.resultMaker(query)), next };
    });
  }

  count(target: Class, given: unknown): number {
    return this.ask(target, given, false, (query) => {
      const unordered = query.after ? query : { ...query, order: undefined };
      return Math.max(0, this.execution(unordered, query.limit).count() - query.offset);
    });
  }

  explain(target: Class, given: unknown): Explanation {
    return this.ask(target, given, false, (query) => this.execution(query, query.limit).explain());
  }

  iterate(target: Class, given: unknown): IterableIterator<object> {
    const { context } = this;
    const { transactions, records, binder } = this.parts;
    const query = this.parse(target, given, false);
    const readsBytes = mayReadBytes(query.where);
    const { stamps } = records.client;
    const mark = stamps.mark();
    const batches = new Batches(context, query, (stamp) => stamps.isNewerThan(stamp, mark));
    const { filter, offset, limit } = query;
    const matches = compileLasting(context, query.where);
    return new ClosingCursor<Position, object>(
      { batch: batches.start(), index: 0, count: 0 },
      (position) => {
        for (let { batch, index, count } = position; count < offset + limit;) {
          transactions.prepareQuery(readsBytes || !!query.shape);
          if (index === batch.rows.length) {
            if (batch.nextSize === 0) break;
            [batch, index] = [batches.after(batch), 0];
            continue;
          }
          const row = batch.rows.at(index++);
          if (!context.reader.exists(row) || !matches(row)) continue;
          if (filter && !this.readOnly(() => isTrue(filter(binder.objectAt(row))))) continue;
          if (count++ >= offset) return [this.resultMaker(query)(row), { batch, index, count }];
        }
        return undefined;
      },
    );
  }

  aggregate(target: Class, given: unknown): object[] {
    const { catalog, transactions, binder } = this.parts;
    const { layout } = catalog.classOf(target);
    transactions.prepareQuery();
    return aggregate(this.context, layout, given, (row) => binder.objectAt(row));
  }

  /** The objects exist. */
  select(handles: readonly Handle[], shape: unknown): object[] {
    const { context } = this;
    const selectors: Selector[] = [];
    this.parts.transactions.prepareQuery();
    return handles.map((handle) => {
      const scope = scopeOfClass(context, handle.mapped.layout);
      selectors[handle.classId] ??= selectorFor(
        context,
        parseShape(context, scope, shape, Place.of('select')),
      );
      return selectors[handle.classId](handle);
    });
  }

  /** For the root, the field is the name of its entry. */
  referrers(target: Row, root: object): { object: object; field: string }[] {
    const { transactions, binder } = this.parts;
    transactions.prepareQuery();
    const found: { object: object; field: string }[] = [];
    this.context.reader.root().each((value, name) => {
      if (holdsReference(value, target)) found.push({ object: root, field: name as string });
    });
    return found.concat(
      referrersOf(this.context, target).map(({ row, field }) => ({
        object: binder.objectAt(row),
        field,
      })),
    );
  }

  parse(target: Class, given: unknown, isPage: boolean): ParsedQuery {
    const { layout } = this.parts.catalog.classOf(target);
    this.parts.transactions.prepareQuery();
    return parseQuery(this.context, layout, given, isPage);
  }

  private ask<T>(
    target: Class,
    given: unknown,
    isPage: boolean,
    answer: (query: ParsedQuery) => T,
  ): T {
    const query = this.parse(target, given, isPage);
    return query.filter ? this.readOnly(() => answer(query)) : answer(query);
  }

  /** A `filter` runs in the middle of a search, so it must neither write nor end the transaction. */
  private readOnly<T>(body: () => T): T {
    return this.parts.transactions.read(body, DEFAULT_RETRIES);
  }

  private execution(query: ParsedQuery, limit: number): Execution {
    const { filter } = query;
    const accepts =
      filter && ((row: Row): boolean => isTrue(filter(this.parts.binder.objectAt(row))));
    return new Execution(this.context, query, query.offset + limit, accepts);
  }

  private rowsOf(query: ParsedQuery, limit: number): Row[] {
    const rows: Row[] = [];
    this.execution(query, limit).each((row) => rows.push(row), query.offset);
    return rows;
  }

  private resultMaker({ shape }: ParsedQuery): (row: Row) => object {
    return shape
      ? selectorFor(this.context, shape)
      : (row): object => this.parts.binder.objectAt(row);
  }
}

/** A promise would count as true, whatever it came to. */
function isTrue(verdict: unknown): boolean {
  if (!(verdict instanceof Promise)) return Boolean(verdict);
  verdict.catch(() => {});
  throw Place.of('filter').refuse('The function returned a promise. It must be synchronous');
}
