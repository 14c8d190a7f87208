/**
 * Runs a query. It tests and sorts rows straight from their records, and makes handles only for
 * the results. Objects made with `new` have empty records until commit, so they are read as they are.
 */
import { compareBytes } from '../../core/base/bytes.js';
import { compareKeys, type Key } from '../format/keys.js';
import type { Row } from '../format/row.js';
import { required, type Class } from '../format/types.js';
import {
  keysOfEntry,
  pastPrefix,
  rowOfEntry,
  type ClassIndex,
  type Entries,
  type Span,
} from '../records/class-index.js';
import type { Records } from '../records/records.js';
import type { Catalog, MappedField } from '../transaction/catalog.js';
import { Handle, type Binder } from '../transaction/handle.js';
import { keyOfValue } from '../transaction/indexing.js';
import type { Intake } from '../transaction/intake.js';
import type { Transactions } from '../transaction/transactions.js';
import type { Condition } from './condition.js';
import { parseQuery, type ParsedQuery, type ParserParts, type Term } from './parse.js';
import { planQuery, spanOf, type Plan } from './planner.js';
import type { Explanation } from './query.js';

export interface QueryParts extends ParserParts {
  readonly records: Records;
  readonly binder: Binder;
  readonly catalog: Catalog;
  readonly intake: Pick<Intake, 'newcomers' | 'unwritten' | 'entriesOf' | 'hasKeys' | 'withKey'>;
  readonly transactions: Pick<Transactions, 'prepareQuery'>;
}

/** Going backwards, ties are turned round in memory up to this many, and by a seek after that. */
const MAX_HELD_TIES = 32;
/** A count with a limit as low as this stops there. */
const FEW_ROWS = 1000;
const MIN_SORT_BATCH = 1024;

interface Candidate {
  readonly row: Row;
  readonly keys: ReadonlyMap<Term, Key>;
}

export class Execution {
  private readonly query: ParsedQuery;
  private readonly plan: Plan;
  private readonly end: number;

  constructor(
    private readonly parts: QueryParts,
    target: Class,
    query: unknown,
    maxResults = Infinity,
  ) {
    const mapped = parts.catalog.classOf(target);
    parts.transactions.prepareQuery();
    this.query = parseQuery(parts, mapped, query);
    const { conditions, order, offset, limit } = this.query;
    if ([...conditions, ...order].some(mayHoldBytes)) parts.transactions.prepareQuery(true);
    this.plan = planQuery(this.query);
    this.end = offset + Math.min(limit, maxResults);
  }

  explain(): Explanation {
    const { index, filters, isSorted } = this.plan;
    const rest = { filters: filters.map(({ field }) => field.name), sorts: !isSorted };
    return index ? { plan: 'index', index: index.label, ...rest } : { plan: 'scan', ...rest };
  }

  count(): number {
    const count = (this.end > FEW_ROWS ? this.countByPages() : undefined) ?? this.countRows();
    return Math.max(0, Math.min(count, this.end) - this.query.offset);
  }

  objects(): object[] {
    const { order, offset } = this.query;
    if (this.end === offset) return [];
    const newcomers = this.newcomers();
    const needsSort = !this.plan.isSorted || (order.length > 0 && newcomers.length > 0);
    const rows = needsSort ? this.sorted(newcomers) : this.streamed(newcomers);
    return rows.map((row) => this.parts.binder.objectAt(row));
  }

  private countRows(): number {
    let count = this.newcomers().length;
    const rows = this.storedRows();
    while (count < this.end && !rows.next().done) count++;
    return count;
  }

  /** Undefined if the rows must be tested. */
  private countByPages(): number | undefined {
    const { records } = this.parts;
    const { layout } = this.query.mapped;
    const { index, filters, combinations, range } = this.plan;
    if (filters.length > 0) return undefined;
    // An inherited index has other classes' objects too.
    const isOwn = (each: ClassIndex): boolean =>
      records.indexes.get(each) === layout && !each.isUnbuilt;
    const whole = index ?? layout.indexes.find(isOwn);
    let count = 0;
    if (!whole) for (const { stored } of layout.family) count += records.extents.count(stored);
    else if (!isOwn(whole)) return undefined;
    else if (!index) count = whole.entries.count({});
    else for (const keys of combinations) count += index.entries.count(spanOf(index, keys, range));
    // Newcomers are in their extents already, and in no index yet.
    return whole ? count + this.newcomers().length : count;
  }

  private streamed(newcomers: readonly Row[]): Row[] {
    const rows: Row[] = [];
    let count = 0;
    for (const source of [this.storedRows(), newcomers]) {
      for (const row of source) {
        if (count++ >= this.query.offset) rows.push(row);
        if (count === this.end) return rows;
      }
    }
    return rows;
  }

  private sorted(newcomers: readonly Row[]): Row[] {
    return this.best(this.storedRows())
      .concat(newcomers.map((row) => this.candidate(row)))
      .sort(this.compare)
      .slice(this.query.offset, this.end)
      .map(({ row }) => row);
  }

  /** All of the rows that may be among the results, and few more. They come in the plan's order. */
  private best(rows: Iterable<Row>): Candidate[] {
    const { end, plan } = this;
    let best: Candidate[] = [];
    let last: Candidate | undefined;
    for (const row of rows) {
      const next = this.candidate(row);
      // Past the leading terms that the index orders by, no later row can come first.
      if (best.length >= end && (plan.isSorted || compareBy(plan.ordered, last!, next) !== 0))
        break;
      if (best.push((last = next)) > 2 * end + MIN_SORT_BATCH)
        best = best.sort(this.compare).slice(0, end);
    }
    return best;
  }

  private candidate(row: Row): Candidate {
    return {
      row,
      keys: new Map(this.query.order.map((term) => [term, this.keyOf(row, term.field)])),
    };
  }

  private readonly compare = (a: Candidate, b: Candidate): number =>
    compareBy(this.query.order, a, b) || a.row.stamp - b.row.stamp;

  private *storedRows(): Generator<Row, undefined> {
    const { records, intake } = this.parts;
    const { index, filters } = this.plan;
    if (index) return yield* this.rowsIn(index.entries, (row) => row);
    for (const row of records.scan(this.query.mapped.layout)) {
      if (!intake.unwritten(row) && this.passes(row, filters)) yield row;
    }
  }

  /** Those of the plan's index, in its order. */
  private *rowsIn(entries: Entries, resolve: (row: Row) => Row): Generator<Row, undefined> {
    const { layouts } = this.parts.records;
    const { family } = this.query.mapped.layout;
    const { index, combinations, range, filters, ordered } = this.plan;
    const isBackwards = ordered[0]?.sign === -1;
    for (const keys of isBackwards ? combinations.toReversed() : combinations) {
      const span = spanOf(index!, keys, range);
      for (const entry of isBackwards ? backwards(entries, span) : entries.scan(span)) {
        const row = resolve(rowOfEntry(entry));
        if (family.has(layouts[row.classId]) && this.passes(row, filters)) yield row;
      }
    }
  }

  /** Those that match. By way of an index, it stops at those that cannot be among the results. */
  private newcomers(): Row[] {
    const { intake } = this.parts;
    const { index, isSorted } = this.plan;
    const entries = index && intake.entriesOf(index);
    if (!entries) return this.testNewcomers();
    const rows = this.rowsIn(entries, (row) => intake.unwritten(row)!);
    if (!isSorted && this.end > 0) return this.best(rows).map(({ row }) => row);
    const found: Row[] = [];
    for (const row of rows) if (found.push(row) >= this.end) break;
    return found;
  }

  private testNewcomers(): Row[] {
    const { conditions, mapped } = this.query;
    const found: Row[] = [];
    const { newcomers } = this.parts.intake;
    // Most fail at the first test, and for a string that can be a plain comparison.
    const exact = conditions.find(
      ({ values }) => values?.length === 1 && typeof values[0] === 'string',
    );
    const [name, text] = [exact?.field.name, exact?.values![0]];
    for (let i = 0; i < newcomers.length; i++) {
      const { handle } = newcomers[i];
      const isOfClass = handle.mapped === mapped || mapped.layout.family.has(handle.mapped.layout);
      if (!isOfClass || handle.state !== 'placed') continue;
      if (name !== undefined && (handle.object as Record<string, unknown>)[name] !== text) continue;
      if (this.passes(handle, conditions)) found.push(handle);
    }
    return found;
  }

  private passes(row: Row, conditions: readonly Condition[]): boolean {
    for (const condition of conditions)
      if (!condition.accepts(this.keyOf(row, condition.field))) return false;
    return true;
  }

  private keyOf(row: Row, field: MappedField): Key {
    if (!(row instanceof Handle)) return this.parts.records.keys.keyOf(row, field.name);
    return keyOfValue(field, (row.object as Record<string, unknown>)[field.name]);
  }
}

function mayHoldBytes({ field }: { field: MappedField }): boolean {
  const { kind } = required(field.type);
  return kind === 'bytes' || kind === 'any';
}

function compareBy(terms: readonly Term[], a: Candidate, b: Candidate): number {
  for (const term of terms) {
    const order = compareKeys(a.keys.get(term), b.keys.get(term));
    if (order !== 0) return term.sign * order;
  }
  return 0;
}

/** The keys fall, and within each the ids still rise. */
function* backwards(entries: Entries, { low, high }: Span): Generator<Uint8Array> {
  for (let ties: Uint8Array[] = []; ; ties = []) {
    let keys: Uint8Array | undefined;
    for (const entry of entries.scan({ low, high }, true)) {
      const next = keysOfEntry(entry);
      if (keys && compareBytes(keys, next) !== 0) yield* ties.splice(0).reverse();
      keys = next;
      if (ties.push(entry) > MAX_HELD_TIES) break;
    }
    if (ties.length <= MAX_HELD_TIES) return yield* ties.reverse();
    yield* entries.scan({ low: keys, high: pastPrefix(keys!) });
    high = keys;
  }
}
