/**
 * Chooses how a query runs.
 *
 *  1. Each index that narrows the search, or gives its order, makes a route. So does an `OR` whose branches all have one.
 *  2. A route that gives at most one object wins outright. One that another outdoes in every way drops out.
 *  3. Tests of related objects are turned round, if that is cheap beside the best route so far.
 *  4. If several routes are left, a few pages of each say about how many rows it has, and the cheapest wins.
 *  5. Others are intersected with it, where their entries cost less than the records that they rule out.
 *
 * Whatever the route does not settle is tested on each object, so no choice changes a result.
 */
import type { Layout } from '../../records/records.js';
import type { Context } from '../context.js';
import type { Search } from '../parse/query.js';
import { conjunctsOf, type Test } from '../test.js';
import { filtered, intersection, union } from './combined.js';
import { listRoute, rangeRoute } from './id-route.js';
import { keyedRoute } from './keyed-route.js';
import { Related } from './related.js';
import { ENTRY_COST, type Access, type Route } from './route.js';
import { scanRoute } from './scan-route.js';
import { termRoute } from './term-route.js';

/** Of starting to read one more index, and of sorting one row. */
const [START_COST, SORT_COST] = [8, 1];
/** So many related objects are always worth reading. */
const FEW_RELATED = 256;
/** The planner weighs no more routes than this. */
const MAX_ROUTES = 64;

export interface Plan extends Pick<Route, 'access' | 'orderedTerms' | 'isSorted'> {
  /** What is left to test on each object. */
  readonly filters: readonly Test[];
  /** What was done in planning, for `explain`. */
  readonly steps: readonly string[];
}

/** No more than `wanted` results will be taken. */
export function planSearch(context: Context, search: Search, wanted = Infinity): Plan {
  return new Planner(context, search, wanted).plan();
}

class Planner {
  private readonly scan: Route;

  constructor(
    private readonly context: Context,
    private readonly search: Search,
    private readonly wanted: number,
  ) {
    this.scan = scanRoute(context, search);
  }

  plan(): Plan {
    const { context, search } = this;
    const given = conjunctsOf(search.where);
    const routes = this.routesFor(given);
    if (routes[0]?.isSingle || given.every(isComparison)) return this.choose(given, routes, []);
    const accessFor = (layout: Layout, where: Test): Access => {
      const { access, filters, steps } = planSearch(context, { layout, where });
      return filtered(context, access, filters, steps);
    };
    const related = new Related(context, search.layout, accessFor, () => this.budgetFor(routes));
    const resolved = given.map((test) => related.resolve(test));
    const isChanged = resolved.some((test, i) => test !== given[i]);
    return this.choose(resolved, isChanged ? this.routesFor(resolved) : routes, related.steps);
  }

  private get classSize(): number {
    return Math.max(1, this.scan.access.estimate());
  }

  private routesFor(conjuncts: readonly Test[]): Route[] {
    const { context, search } = this;
    const { indexes, termIndexes } = search.layout;
    const routes: Route[] = [];
    const add = (route: Route | undefined): unknown => route && routes.push(route);
    for (const index of indexes)
      if (!index.isUnbuilt) add(keyedRoute(context, search, conjuncts, index));
    for (const test of conjuncts)
      if (routes.length < MAX_ROUTES) add(listRoute(context, search, test));
    const singles = routes.filter(({ isSingle }) => isSingle);
    if (singles.length > 0) return withoutOutdone(singles).slice(0, 1);
    for (const test of conjuncts) {
      if (routes.length >= MAX_ROUTES) break;
      if (test.is === 'any') add(this.unionRoute(test, test.tests));
      for (const index of termIndexes) add(termRoute(context, search, test, index));
    }
    if (!routes.some(({ isSorted }) => isSorted) || !search.order)
      add(rangeRoute(context, search, conjuncts, () => this.classSize));
    return withoutOutdone(routes);
  }

  private unionRoute(test: Test, branches: readonly Test[]): Route | undefined {
    const { context, search } = this;
    const parts: Access[] = [];
    for (const where of branches) {
      const planner = new Planner(context, { layout: search.layout, where }, Infinity);
      const conjuncts = conjunctsOf(where);
      const routes = planner.routesFor(conjuncts);
      if (routes.length === 0) return undefined;
      const { access, filters } = planner.choose(conjuncts, routes, []);
      parts.push(filtered(context, access, filters));
    }
    const access = union(parts);
    // Many branches may each find most of the class.
    if (parts.length > 4 && access.estimate() > 4 * this.classSize + FEW_RELATED) return undefined;
    return { access, uses: [test], settles: [test], orderedTerms: 0, isSorted: !search.order };
  }

  /** Where a limit may stop the search soon, less is worth spending on it. */
  private budgetFor(routes: readonly Route[]): number {
    const rows = Math.min(this.classSize, ...routes.map(({ access }) => access.estimate()));
    const mayStop = [this.scan, ...routes].some(({ isSorted }) => isSorted);
    return FEW_RELATED + (mayStop ? Math.min(rows, 4 * Math.sqrt(rows * this.wanted + 1)) : rows);
  }

  private choose(
    conjuncts: readonly Test[],
    routes: readonly Route[],
    steps: readonly string[],
  ): Plan {
    const route = routes.length > 1 ? this.cheapest(conjuncts, routes) : (routes[0] ?? this.scan);
    const { access, orderedTerms, isSorted, settles } = route;
    return {
      access,
      orderedTerms,
      isSorted,
      steps,
      filters: conjuncts.filter((test) => !settles.includes(test)),
    };
  }

  private cheapest(conjuncts: readonly Test[], routes: readonly Route[]): Route {
    const sizeOf = ({ access }: Route): number => access.estimate();
    const narrowing = routes
      .filter(({ uses }) => uses.length > 0)
      .sort((a, b) => sizeOf(a) - sizeOf(b));
    const results = this.guessResults(narrowing);
    const shareRead = ({ isSorted, orderedTerms }: Route): number =>
      isSorted || orderedTerms > 0 ? Math.min(1, this.wanted / Math.max(1, results)) : 1;
    const costOfRoute = (route: Route): number =>
      shareRead(route) *
      ((1 + sizeOf(route)) *
        (1 + costOfAll(conjuncts.filter((test) => !route.settles.includes(test)))) +
        (route.isSorted ? 0 : SORT_COST * (1 + results)));
    const first = routes.reduce((best, route) =>
      costOfRoute(route) < costOfRoute(best) ? route : best,
    );

    const [uses, settles] = [[...first.uses], [...first.settles]];
    const others: Access[] = [];
    let rows = sizeOf(first);
    for (const other of narrowing) {
      if (other.uses.every((test) => uses.includes(test))) continue;
      const share = Math.min(1, sizeOf(other) / this.classSize);
      const saving = 1 - share + costOfAll(other.settles.filter((test) => !settles.includes(test)));
      const cost = START_COST + sizeOf(other) * (other.access.rowCost ?? ENTRY_COST);
      if (cost >= shareRead(first) * rows * saving) continue;
      others.push(other.access);
      uses.push(...other.uses);
      settles.push(...other.settles);
      rows *= share;
    }
    return others.length > 0
      ? { ...first, uses, settles, access: intersection(first.access, others, rows) }
      : first;
  }

  /** As if the tests were independent. The narrowest route comes first. */
  private guessResults(narrowing: readonly Route[]): number {
    const counted = new Set<Test>();
    let results = this.classSize;
    for (const { uses, access } of narrowing) {
      if (uses.some((test) => counted.has(test))) continue;
      for (const test of uses) counted.add(test);
      results *= Math.min(1, access.estimate() / this.classSize);
    }
    return results;
  }
}

function isComparison(test: Test): boolean {
  return test.is === 'at' && test.test.is === 'compare';
}

/** Of equals, the first stays. */
function withoutOutdone(routes: readonly Route[]): Route[] {
  return routes.filter((route, i) =>
    routes.every(
      (other, j) => i === j || !isAsGood(other, route) || (i < j && isAsGood(route, other)),
    ),
  );
}

function isAsGood(a: Route, b: Route): boolean {
  return (
    b.uses.every((test) => a.uses.includes(test)) &&
    b.settles.every((test) => a.settles.includes(test)) &&
    (a.isSorted || (!b.isSorted && a.orderedTerms >= b.orderedTerms))
  );
}

/** Of testing one object, beyond reading it. */
function costOfAll(tests: readonly Test[]): number {
  return tests.reduce((sum, test) => sum + costOf(test), 0);
}

function costOf(test: Test): number {
  if ('tests' in test) return costOfAll(test.tests);
  if ('test' in test) return costOf(test.test) + (test.is === 'into' || test.is === 'some' ? 2 : 0);
  return test.is === 'word' ? 4 : 0.25;
}
