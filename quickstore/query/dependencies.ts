/** What the answer to a query depends on, by class and field. A class stands for its subclasses too. */
import { mayReferTo } from '../format/relations.js';
import type { Layout } from '../records/records.js';
import type { Context } from './context.js';
import { scopeOfClass, scopeOfType, type Member } from './members.js';
import type { ParsedQuery } from './parse/query.js';
import { innermost, type Shape } from './parse/shape.js';
import type { Test } from './test.js';

/** For what a `t.any` refers to. No class has an empty name. */
export const ANY_CLASS = '';

/** What is read of the objects of one class. */
export class Reads {
  readonly fields = new Set<string>();
  hasAllFields = false;
  /** Whether a new object matters, though nothing refers to it. */
  isScanned = false;

  hasAnyOf(names: readonly string[]): boolean {
    return this.hasAllFields || names.some((name) => this.fields.has(name));
  }
}

/** What is being read: the query's own object, another object, or the inside of a value. */
type Holder = 'own' | Layout | typeof ANY_CLASS | undefined;

export class Dependencies {
  /** Of each object that may be a result, to test it and to order it. */
  readonly own = new Reads();
  /** The results' own fields that `select` shows. */
  readonly shown = new Reads();
  /** Of the objects that are reached by references and back-links, by the name of their class. */
  readonly reached = new Map<string, Reads>();

  constructor(
    private readonly context: Context,
    private readonly query: ParsedQuery,
  ) {
    const { layout, where, order, shape, filter } = query;
    this.test(where, 'own');
    for (const { name } of order?.terms ?? []) this.own.fields.add(name);
    if (shape) this.shape(shape, 'own');
    else this.shown.hasAllFields = true;
    // A function may read anything that the object leads to.
    if (filter) this.reachFrom(layout, new Set());
    this.own.hasAllFields = !!filter;
  }

  private test(test: Test, holder: Holder): void {
    if ('tests' in test) return test.tests.forEach((each) => this.test(each, holder));
    if (test.is === 'at') this.member(test.member, holder, this.own);
    if (test.is === 'into')
      return this.test(
        test.test,
        this.reach(test.layout ?? (test.isStruct ? undefined : ANY_CLASS)),
      );
    if ('test' in test) this.test(test.test, test.is === 'not' ? holder : undefined);
  }

  private shape(shape: Shape, holder: Holder): void {
    for (const { member, inner } of shape) {
      this.member(member, holder, this.shown);
      const scope = inner && scopeOfType(this.context, innermost(member.type), member.label);
      if (scope)
        this.shape(inner, this.reach(scope.layout ?? (scope.isOpen ? ANY_CLASS : undefined)));
    }
  }

  private member({ kind, name }: Member, holder: Holder, own: Reads): void {
    if (holder === undefined || kind === 'id') return;
    if (kind === 'field')
      return void (holder === 'own' ? own : this.readsOf(holder)).fields.add(name);
    const { source, field } = (
      holder === 'own' ? this.query.layout : (holder as Layout)
    ).backlinks.get(name)!;
    const reads = this.readsOf(this.context.records.layoutsByName.get(source)!);
    reads.fields.add(field);
    reads.isScanned = true;
  }

  /** Even with none of its fields read, it matters whether the object is there. */
  private reach(target: Exclude<Holder, 'own'>): Holder {
    if (target !== undefined) this.readsOf(target);
    return target;
  }

  private reachFrom(start: Layout, seen: Set<Layout>): void {
    const { layoutsByName } = this.context.records;
    const follow = (target: Layout, isScanned: boolean): void => {
      const reads = this.readsOf(target);
      reads.hasAllFields = true;
      reads.isScanned ||= isScanned;
      this.reachFrom(target, seen);
    };
    for (const layout of start.family) {
      if (seen.size === seen.add(layout).size) continue;
      const scope = scopeOfClass(this.context, layout);
      for (const { source } of layout.backlinks.values()) follow(layoutsByName.get(source)!, true);
      for (const name of layout.fields.keys())
        for (const [className, target] of layoutsByName)
          if (mayReferTo(scope.find(name)!.type, (each) => each === className))
            follow(target, false);
    }
  }

  private readsOf(target: Layout | typeof ANY_CLASS): Reads {
    const name = target && target.stored.name;
    if (!this.reached.has(name)) this.reached.set(name, new Reads());
    return this.reached.get(name)!;
  }
}
