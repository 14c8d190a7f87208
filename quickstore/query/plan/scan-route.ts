import type { ClassIndex } from '../../records/class-index.js';
import type { Layout } from '../../records/records.js';
import type { Context } from '../context.js';
import type { Search } from '../parse/query.js';
import type { Access, Route, Visit } from './route.js';

export function scanRoute(context: Context, { layout, order }: Search): Route {
  return {
    access: new Scan(context, layout),
    uses: [],
    settles: [],
    orderedTerms: 0,
    isSorted: !order,
  };
}

/** Every object of a class, page by page. */
class Scan implements Access {
  readonly label = undefined;
  readonly isSimple = true;
  private estimated: number | undefined;

  constructor(
    private readonly context: Context,
    private readonly layout: Layout,
  ) {}

  estimate(): number {
    return (this.estimated ??= this.sum('estimate'));
  }

  some(visit: Visit): boolean {
    const { extents } = this.context.records;
    for (const { stored } of this.layout.family) if (extents.some(stored, visit)) return true;
    return false;
  }

  /** An index has fewer pages than the objects have. */
  count(): number {
    const { context, layout } = this;
    const isOwn = (index: ClassIndex): boolean =>
      context.records.indexes.get(index) === layout && !index.isUnbuilt;
    const whole = layout.indexes.find(isOwn);
    if (!whole) return this.sum('count');
    return whole.entries.count({}) + (context.transaction?.countNewcomers(layout) ?? 0);
  }

  describe(): string[] {
    return [`Read every ${this.layout.stored.name}`];
  }

  private sum(method: 'estimate' | 'count'): number {
    let sum = 0;
    for (const { stored } of this.layout.family)
      sum += this.context.records.extents[method](stored);
    return sum;
  }
}
