/** One graph, with its edges kept in each way. A walk follows every edge, and remembers what it has reached. */
import { Random } from '../../oo7/random.js';
import { field, persistent, t } from '../../quickstore/index.js';
import { Item, itemsFor, PER_OBJECT, type Way } from './way.js';

const LABELS = ['first', 'second', 'third', 'fourth', 'fifth'];

@persistent('WithRefs')
class WithRefs extends Item {
  @field(t.ref(() => WithRefs)) a: WithRefs = this;
  @field(t.ref(() => WithRefs)) b: WithRefs = this;
  @field(t.ref(() => WithRefs)) c: WithRefs = this;
  @field(t.ref(() => WithRefs)) d: WithRefs = this;
  @field(t.ref(() => WithRefs)) e: WithRefs = this;
}

@persistent('WithList')
class WithList extends Item {
  @field(t.list(t.ref(() => WithList))) edges: WithList[] = [];
}

@persistent('WithSet')
class WithSet extends Item {
  @field(t.set(t.ref(() => WithSet))) edges = new Set<WithSet>();
}

@persistent('WithMapTo')
class WithMapTo extends Item {
  @field(
    t.map(
      t.string,
      t.ref(() => WithMapTo),
    ),
  )
  edges = new Map<string, WithMapTo>();
}

@persistent('WithMapFrom')
class WithMapFrom extends Item {
  @field(
    t.map(
      t.ref(() => WithMapFrom),
      t.number,
    ),
  )
  edges = new Map<WithMapFrom, number>();
}

const EDGE = t.struct({ target: t.ref(() => WithStructs), weight: t.number, label: t.string });

@persistent('WithStructs')
class WithStructs extends Item {
  @field(t.list(EDGE)) edges: { target: WithStructs; weight: number; label: string }[] = [];
}

/** Each object leads to the next, so that all are reached, and to others at random. */
function graph<T extends Item>(
  model: new (id: number) => T,
  link: (item: T, targets: T[]) => void,
  walk: (reached: Set<T>) => number,
): Way<T> {
  return {
    model,
    make(elements) {
      const random = new Random();
      const items = itemsFor(model, elements);
      for (const item of items) {
        const targets = [items[(item.id + 1) % items.length]];
        while (targets.length < PER_OBJECT) {
          const target = items[random.below(items.length)];
          if (!targets.includes(target)) targets.push(target);
        }
        link(item, [...targets]);
      }
      return items;
    },
    walk: (items) => walk(new Set([items[0]])),
  };
}

function reach<T extends Item>(reached: Set<T>, target: T): number {
  reached.add(target);
  return target.id;
}

export const GRAPHS = {
  ref: graph(
    WithRefs,
    (item, targets) => ([item.a, item.b, item.c, item.d, item.e] = targets),
    (reached) => {
      let sum = 0;
      for (const { a, b, c, d, e } of reached) {
        sum += reach(reached, a) + reach(reached, b) + reach(reached, c);
        sum += reach(reached, d) + reach(reached, e);
      }
      return sum;
    },
  ),

  'list-of-refs': graph(WithList, (item, targets) => (item.edges = targets), followEdges),

  'set-of-refs': graph(WithSet, (item, targets) => (item.edges = new Set(targets)), followEdges),

  'map-to-refs': graph(
    WithMapTo,
    (item, targets) => (item.edges = new Map(targets.map((target, n) => [LABELS[n], target]))),
    (reached) => {
      let sum = 0;
      for (const item of reached)
        for (const [label, target] of item.edges) sum += label.length * reach(reached, target);
      return sum;
    },
  ),

  'map-from-refs': graph(
    WithMapFrom,
    (item, targets) => (item.edges = new Map(targets.map((target, n) => [target, n + 0.5]))),
    (reached) => {
      let sum = 0;
      for (const item of reached)
        for (const [target, weight] of item.edges) sum += weight * reach(reached, target);
      return sum;
    },
  ),

  'list-of-structs': graph(
    WithStructs,
    (item, targets) =>
      (item.edges = targets.map((target, n) => ({ target, weight: n + 0.5, label: LABELS[n] }))),
    (reached) => {
      let sum = 0;
      for (const item of reached)
        for (const { target, weight } of item.edges) sum += weight * reach(reached, target);
      return sum;
    },
  ),
};

function followEdges<T extends Item & { edges: Iterable<T> }>(reached: Set<T>): number {
  let sum = 0;
  for (const item of reached) for (const target of item.edges) sum += reach(reached, target);
  return sum;
}
