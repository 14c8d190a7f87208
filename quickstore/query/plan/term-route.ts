/** An index of terms serves `has` and its kin, a word, and anything that needs a reference to some objects. */
import { NumberSet } from '../../../core/base/number-set.js';
import { encodeKeys, Rank, rankOf, type Key } from '../../format/keys.js';
import type { Row } from '../../format/row.js';
import type { StoredType } from '../../format/stored-type.js';
import { required } from '../../format/types.js';
import { isTerm, spanOfPrefix, type TermIndex } from '../../records/terms/term-index.js';
import { receiptPrefix } from '../../records/terms/text-terms.js';
import type { Context } from '../context.js';
import { typeOfElements } from '../members.js';
import type { Search } from '../parse/query.js';
import { conjunctsOf, type Test } from '../test.js';
import { familyTest, type Access, type Route, type Visit } from './route.js';
import { startingWith, type Stretch } from './spans.js';

const SAMPLED_TERMS = 16;

/** The terms of which an object must have one. */
interface Wanted {
  readonly keys: readonly Key[];
  readonly prefix?: string;
  /** Whether the test holds for each that has one. */
  readonly isExact: boolean;
}

const WANTED: Record<TermIndex['kind'], (test: Test, type: StoredType) => Wanted | undefined> = {
  each: wantedElements,
  text: (test) => {
    if (test.is !== 'word') return undefined;
    return test.isPrefix
      ? { keys: [], prefix: test.word, isExact: true }
      : { keys: [test.word], isExact: true };
  },
  referrers: wantedReferences,
};

export function termRoute(
  context: Context,
  search: Search,
  conjunct: Test,
  index: TermIndex,
): Route | undefined {
  if (conjunct.is !== 'at' || conjunct.member.name !== index.field || index.isUnbuilt)
    return undefined;
  const wanted = WANTED[index.kind](conjunct.test, conjunct.member.type);
  if (!wanted) return undefined;
  context.transaction?.prepareIndex(index);
  // What another segmenter has split may have the word under no term.
  const receipts = index.foreignSegmenters().map((name) => receiptPrefix(name));
  const prefixes = wanted.prefix === undefined ? receipts : [wanted.prefix, ...receipts];
  const { order } = search;
  const isById = wanted.keys.length === 1 && prefixes.length === 0;
  const isSorted = !order || (isById && order.terms.length === 0 && order.idSign === 1);
  const after = isSorted ? (search.after?.stamp ?? 0) : 0;
  return {
    access: new TermAccess(
      familyTest(context.records, search.layout),
      index,
      wanted.keys,
      prefixes,
      after,
    ),
    uses: [conjunct],
    settles: wanted.isExact && receipts.length === 0 ? [conjunct] : [],
    orderedTerms: 0,
    isSorted,
  };
}

function wantedElements(test: Test): Wanted | undefined {
  if (test.is !== 'some') return undefined;
  const parts = conjunctsOf(test.test);
  for (const part of parts) {
    if (part.is !== 'compare' || part.condition.isFolded) continue;
    const { values, prefix, bounds, hasRest, onlyValues } = part.condition;
    if (values?.every(isTerm)) {
      // The index does not tell null, undefined and NaN apart.
      const isExact =
        parts.length === 1 && !!onlyValues?.every((key) => rankOf(key) !== Rank.blank);
      return { keys: values, isExact };
    }
    if (prefix !== undefined)
      return {
        keys: [],
        prefix,
        isExact: parts.length === 1 && !values && !hasRest && bounds.length === 0,
      };
  }
  return undefined;
}

/** The index has each reference in the field, at any depth, so it is exact only where they lie at one. */
function wantedReferences(test: Test, type: StoredType): Wanted | undefined {
  const keys = referencesNeededBy(test);
  if (!keys) return undefined;
  const [inner, innerType] = test.is === 'some' ? [test.test, typeOfElements(type)!] : [test, type];
  const isOnlyPlace = required(innerType).kind === 'ref' && required(type).kind !== 'map';
  return { keys, isExact: isOnlyPlace && inner.is === 'compare' && !!inner.condition.onlyValues };
}

/** A value passes only if it holds one of these. */
function referencesNeededBy(test: Test): readonly Key[] | undefined {
  switch (test.is) {
    case 'compare': {
      const { values } = test.condition;
      return values?.every((key) => rankOf(key) === Rank.identity && isTerm(key))
        ? values
        : undefined;
    }
    case 'all':
      return test.tests.map(referencesNeededBy).find((keys) => keys);
    case 'some':
      return referencesNeededBy(test.test);
    case 'into':
      return test.isStruct ? referencesNeededBy(test.test) : undefined;
    case 'at':
      return referencesNeededBy(test.test);
    default:
      return undefined;
  }
}

class TermAccess implements Access {
  readonly label: string;
  private readonly stretches: Stretch[];
  private readonly isOneTerm: boolean;
  private estimated: number | undefined;

  constructor(
    private readonly isOfClass: (classId: number) => boolean,
    private readonly index: TermIndex,
    keys: readonly Key[],
    prefixes: readonly string[],
    /** With one term, it gives only objects with higher stamps. */
    private readonly after: number,
  ) {
    this.label = index.label;
    this.stretches = keys
      .map((key) => startingWith(encodeKeys([key])))
      .concat(prefixes.map(spanOfPrefix));
    this.isOneTerm = keys.length === 1 && prefixes.length === 0;
  }

  estimate(): number {
    if (this.estimated !== undefined) return this.estimated;
    const { stretches } = this;
    const step = Math.ceil(stretches.length / SAMPLED_TERMS);
    const sample = stretches.filter((_, i) => i % step === 0);
    const count = sample.reduce((sum, stretch) => sum + this.index.tree.estimate(stretch), 0);
    return (this.estimated = count && (count * stretches.length) / sample.length);
  }

  some(visit: Visit): boolean {
    const { isOfClass, stretches } = this;
    const { tree } = this.index;
    if (this.isOneTerm)
      return tree.someOf(
        stretches[0].low,
        this.after,
        (row) => isOfClass(row.classId) && visit(row),
      );
    const seen = new NumberSet();
    const visitOnce = (row: Row): boolean =>
      isOfClass(row.classId) && seen.add(row.stamp) && visit(row);
    return stretches.some((stretch) => tree.some(stretch, visitOnce));
  }

  eachStamp(visit: (stamp: number) => void): void {
    for (const stretch of this.stretches) this.index.tree.eachStamp(stretch, visit);
  }

  describe(): string[] {
    const what = { each: 'elements', text: 'words', referrers: 'references' }[this.index.kind];
    return [
      `Look in the index of the ${what} of ${this.label}${this.after > 0 ? ', from the cursor on' : ''}`,
    ];
  }
}
