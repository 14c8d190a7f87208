import type { Key } from '../../format/keys.js';
import { rowOfEntry, type ClassIndex, type Entries } from '../../records/class-index.js';
import type { Layout } from '../../records/records.js';
import { compile } from '../compile.js';
import type { Condition } from '../condition.js';
import type { Context, Sieve } from '../context.js';
import { allOf, type Test } from '../test.js';
import { familyTest, type Access, type Visit } from './route.js';
import { isEmpty, merged, overlap, stretchOf, walk, type Stretch } from './spans.js';

/** Of a long list of values, so many are looked up to guess at the rest. */
const SAMPLED_COMBINATIONS = 16;

export interface Lookup {
  /** The keys of the leading fields, in the index's order. */
  readonly combinations: readonly Key[][];
  /** On the next field. */
  readonly ranges: readonly Condition[];
  /** The tests that those came from. */
  readonly uses: readonly Test[];
  /** Undefined if the order does not matter. */
  readonly direction?: { readonly keysFall: boolean; readonly idsFall: boolean };
  /** What a cursor leaves of the index. */
  readonly beyond?: readonly Stretch[];
}

/** Reads stretches of a keyed index, and the entries that newcomers will have there. */
export class KeyedAccess implements Access {
  readonly label: string;
  readonly isSimple: boolean;
  private estimated: number | undefined;

  constructor(
    private readonly context: Context,
    private readonly layout: Layout,
    readonly index: ClassIndex,
    private readonly lookup: Lookup,
  ) {
    this.label = index.label;
    this.isSimple = !lookup.beyond;
  }

  /** How many of the leading fields it looks up by their values. */
  get equalities(): number {
    return this.lookup.combinations[0]?.length ?? 0;
  }

  estimate(): number {
    if (this.estimated !== undefined) return this.estimated;
    const { combinations } = this.lookup;
    const step = Math.ceil(combinations.length / SAMPLED_COMBINATIONS);
    const sample = combinations.filter((_, i) => i % step === 0);
    let count = 0;
    for (const stretch of this.stretches(sample)) count += this.index.entries.estimate(stretch);
    return (this.estimated = count && (count * combinations.length) / sample.length);
  }

  some(visit: Visit): boolean {
    const { entries } = this.index;
    const newcomers = this.newcomers();
    if (!newcomers) return this.someIn(entries, visit);
    if (this.lookup.direction) return this.someIn(merged(entries, newcomers), visit);
    return this.someIn(entries, visit) || this.someIn(newcomers, visit);
  }

  count(): number | undefined {
    const { index, layout, context } = this;
    if (context.records.indexes.get(index) !== layout) return undefined;
    let count = 0;
    for (const stretch of this.stretches()) count += index.entries.count(stretch);
    const newcomers = this.newcomers();
    if (newcomers) this.someIn(newcomers, () => (count++, false));
    return count;
  }

  describe(): string[] {
    const { uses, direction, beyond } = this.lookup;
    const how = `${direction ? ' in order' : ''}${beyond ? ', from the cursor on' : ''}`;
    return [`${uses.length > 0 ? 'Look in' : 'Read'} the index ${this.label}${how}`];
  }

  /** In the order in which they are to be read. */
  stretches(combinations = this.lookup.combinations): Stretch[] {
    const { index } = this;
    const { ranges, direction, beyond } = this.lookup;
    const stretches = combinations.map((keys) => {
      const first = stretchOf(index, keys, ranges[0]);
      return ranges
        .slice(1)
        .reduce((all, range) => overlap(all, stretchOf(index, keys, range)), first);
    });
    if (direction?.keysFall) stretches.reverse();
    const left = beyond
      ? beyond.flatMap((part) => stretches.map((each) => overlap(each, part)))
      : stretches;
    return left.filter((stretch) => !isEmpty(stretch));
  }

  private someIn(entries: Entries, visit: Visit): boolean {
    const isOfClass = familyTest(this.context.records, this.layout);
    const { keysFall = false, idsFall = false } = this.lookup.direction ?? {};
    for (const stretch of this.stretches()) {
      for (const entry of walk(entries, stretch, keysFall, idsFall)) {
        const row = rowOfEntry(entry);
        if (isOfClass(row.classId) && visit(row)) return true;
      }
    }
    return false;
  }

  private newcomers(): Entries | undefined {
    const { context, lookup } = this;
    return context.transaction?.newcomersIn(this.index, () => ({
      exact: exactStringIn(lookup.uses),
      accepts: compile(context, allOf(lookup.uses)),
    }));
  }
}

function exactStringIn(tests: readonly Test[]): Sieve['exact'] {
  for (const test of tests) {
    if (test.is !== 'at' || test.test.is !== 'compare') continue;
    const values = test.test.condition.onlyValues;
    if (values?.length === 1 && typeof values[0] === 'string')
      return { name: test.member.name, text: values[0] };
  }
  return undefined;
}
