/** Runs a search. It tests and sorts rows straight from their records, and makes no objects. */
import type { Row } from '../../format/row.js';
import { compile } from '../compile.js';
import type { Context } from '../context.js';
import { ID } from '../members.js';
import type { Search } from '../parse/query.js';
import { planSearch, type Plan } from '../plan/planner.js';
import type { Visit } from '../plan/route.js';
import { allOf, namesIn } from '../test.js';
import type { Explanation } from '../types/query.js';
import { visitSorted, type Candidate } from './row-sorter.js';

/** A count with a limit as low as this stops there. */
const FEW_ROWS = 1000;

export class Execution {
  readonly plan: Plan;

  constructor(
    private readonly context: Context,
    private readonly search: Search,
    /** No more results than this will be taken. */
    private readonly wanted = Infinity,
    /** One more test, which comes after the query's own. */
    private readonly accepts?: (row: Row) => boolean,
  ) {
    this.plan = planSearch(context, search, wanted);
  }

  explain(): Explanation {
    const { access, filters, isSorted, steps } = this.plan;
    const names = filters.flatMap((test) => (test.is === 'compare' ? [ID] : namesIn(test)));
    const isScan = access.label === undefined && access.isSimple;
    return {
      plan: isScan ? 'scan' : 'index',
      ...(access.label !== undefined && { index: access.label }),
      filters: [...new Set(names)],
      sorts: !isSorted,
      ...(!(access.isSimple && steps.length === 0) && { steps: [...steps, ...access.describe()] }),
    };
  }

  /** Up to `wanted`. */
  count(): number {
    const { plan, wanted } = this;
    const isSettled = plan.filters.length === 0 && !this.accepts && !this.search.after;
    let count = isSettled && wanted > FEW_ROWS ? plan.access.count?.() : undefined;
    if (count !== undefined) return Math.min(count, wanted);
    count = 0;
    if (wanted > 0) this.matches(() => ++count! >= wanted);
    return count;
  }

  /** Visits the results in order, up to `wanted`, and passes over the first `offset`. */
  each(visit: (row: Row) => void, offset = 0): void {
    const { wanted } = this;
    let count = 0;
    const take: Visit = (row) => {
      if (count++ >= offset) visit(row);
      return count >= wanted;
    };
    if (offset >= wanted) return;
    if (this.plan.isSorted) this.matches(take);
    else
      visitSorted(
        this.context.workspace,
        this.search.order!,
        wanted,
        (add) => this.candidates(add),
        take,
      );
  }

  /** In the order in which the plan gives them. */
  private matches(visit: Visit): void {
    const { context, accepts } = this;
    const { access, filters } = this.plan;
    const { order, after } = this.search;
    let next = accepts ? (row: Row): boolean => accepts(row) && visit(row) : visit;
    if (after) {
      const [keysOf, inner] = [order!.keysReader(context.reader), next];
      next = (row) =>
        order!.compare(after, { keys: keysOf(row), stamp: row.stamp }) < 0 && inner(row);
    }
    if (filters.length === 0) return void access.some(next);
    const passes = compile(context, allOf(filters));
    access.some((row) => passes(row) && next(row));
  }

  /** All that may be among the results. */
  private candidates(add: (candidate: Candidate) => void): void {
    const { orderedTerms } = this.plan;
    const order = this.search.order!;
    const keysOf = order.keysReader(this.context.reader);
    let last: Candidate | undefined;
    let count = 0;
    this.matches((row) => {
      const next = { keys: keysOf(row), stamp: row.stamp, row };
      // Past the leading terms that the index orders by, no later row can come first.
      if (count++ >= this.wanted && order.compareLeading(orderedTerms, last!, next) !== 0)
        return true;
      add((last = next));
      return false;
    });
  }
}
