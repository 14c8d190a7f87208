/**
 * A keyed index serves equality on its leading fields, then a range or a prefix on the next. It gives its rows
 * in the order of the fields that equality has not fixed, and then by id.
 */
import { concat, setBigEndian } from '../../../core/base/bytes.js';
import {
  compareKeys,
  isEncodable,
  Rank,
  rankOf,
  STAMP_BYTES,
  type Key,
} from '../../format/keys.js';
import type { ClassIndex } from '../../records/class-index.js';
import type { Condition } from '../condition.js';
import type { Context } from '../context.js';
import type { Order, Position, Term } from '../order.js';
import type { Search } from '../parse/query.js';
import type { Test } from '../test.js';
import { KeyedAccess, type Lookup } from './keyed-access.js';
import type { Route } from './route.js';
import { FIRST, LAST, startingWith, type Stretch } from './spans.js';

/** Lists of values on several fields multiply. Past this, the later ones are left to the filter. */
const MAX_COMBINATIONS = 10_000;

/** A test of one field, as an index can use it. */
interface Usable {
  readonly test: Test;
  readonly condition: Condition;
  /** False if the index, which ignores case, finds more than the test accepts. */
  readonly isExact: boolean;
}

/** Undefined if the index neither narrows the search nor gives its order. */
export function keyedRoute(
  context: Context,
  search: Search,
  conjuncts: readonly Test[],
  index: ClassIndex,
): Route | undefined {
  const { fields, kind, unique } = index.stored;
  const [uses, settles]: Test[][] = [[], []];
  const fixed = new Map<string, Key>();
  let combinations: Key[][] = [[]];
  let equalities = 0;
  let usable: Usable[] = [];
  for (; equalities < fields.length; equalities++) {
    usable = usableOn(index, fields[equalities], conjuncts);
    const next = usable.find(({ condition }) => condition.values);
    if (!next) break;
    const { condition } = next;
    const values = distinct(condition.values!.filter(isEncodable));
    if (combinations.length > 1 && combinations.length * values.length > MAX_COMBINATIONS) break;
    combinations = combinations.flatMap((keys) => values.map((value): Key[] => [...keys, value]));
    if (values.length === 1) fixed.set(fields[equalities], values[0]);
    uses.push(next.test);
    // The index does not tell null, undefined and NaN apart.
    const hasBlank = values.length > 0 && rankOf(values[0]) === Rank.blank;
    if (next.isExact && !hasBlank && !condition.hasRange && !condition.hasRest)
      settles.push(next.test);
  }
  const isPoint = equalities === fields.length;
  if (kind === 'hash' && !isPoint) return undefined;
  const isSingle = unique && isPoint && settles.length === equalities && combinations.length <= 1;
  const ranges = isPoint
    ? []
    : usable.filter(
        ({ condition }) =>
          condition.hasRange && condition.bounds.every(({ key }) => isEncodable(key)),
      );
  for (const { test, condition, isExact } of ranges) {
    uses.push(test);
    if (isExact && !condition.values && !condition.hasRest) settles.push(test);
  }

  const { order, after } = search;
  const ordering = order && new Ordering(index, fixed, order);
  const isOrdered = ordering !== undefined && (ordering.isWhole || ordering.matched.length > 0);
  if (uses.length === 0 && !isOrdered) return undefined;
  const lookup: Lookup = {
    combinations,
    ranges: ranges.map(({ condition }) => condition),
    uses,
    direction: isOrdered ? ordering.direction : undefined,
    beyond: isOrdered && after ? ordering.beyond(after) : undefined,
  };
  return {
    access: new KeyedAccess(context, search.layout, index, lookup),
    uses,
    settles,
    orderedTerms: isOrdered ? ordering.termCount : 0,
    isSorted: !ordering || ordering.isWhole,
    isSingle,
  };
}

function usableOn({ stored }: ClassIndex, name: string, conjuncts: readonly Test[]): Usable[] {
  const usable: Usable[] = [];
  const folds = stored.kind === 'ignoreCase';
  for (const test of conjuncts) {
    if (test.is !== 'at' || test.member.name !== name || test.test.is !== 'compare') continue;
    const { condition } = test.test;
    if (condition.isFolded === folds) usable.push({ test, condition, isExact: true });
    else if (folds) usable.push({ test, condition: condition.loosened(), isExact: false });
  }
  return usable;
}

/** In order. `sort` puts undefined last without asking, so null, which ties with it, stands in. */
function distinct(values: readonly Key[]): readonly Key[] {
  if (values.length < 2) return values;
  return values
    .map((key) => key ?? null)
    .sort(compareKeys)
    .filter((key, i, all) => i === 0 || compareKeys(all[i - 1], key) !== 0);
}

/** How far an index gives an order. */
class Ordering {
  /** So many of the leading terms are on fixed fields, or among `matched`. */
  readonly termCount: number;
  /** The positions of the terms that follow the index's varying fields. */
  readonly matched: number[] = [];
  readonly isWhole: boolean;

  constructor(
    private readonly index: ClassIndex,
    private readonly fixed: ReadonlyMap<string, Key>,
    private readonly order: Order,
  ) {
    const { fields, kind } = index.stored;
    const { terms } = order;
    const { matched } = this;
    const varying = fields.filter((name) => !fixed.has(name));
    const follows = ({ name, sign }: Term): boolean =>
      kind !== 'hash' &&
      name === varying[matched.length] &&
      sign === (terms[matched[0]]?.sign ?? sign);
    let count = 0;
    for (; count < terms.length && terms[count].isFolded === (kind === 'ignoreCase'); count++) {
      if (follows(terms[count])) matched.push(count);
      else if (!fixed.has(terms[count].name)) break;
    }
    this.termCount = count;
    this.isWhole = count === terms.length && matched.length === varying.length;
  }

  get direction(): NonNullable<Lookup['direction']> {
    const { terms, idSign } = this.order;
    const keysFall = (terms[this.matched[0]]?.sign ?? idSign) === -1;
    return { keysFall, idsFall: this.isWhole ? idSign === -1 : keysFall };
  }

  /** The stretches, in order, that have all that comes after the position. Undefined if that may be anywhere. */
  beyond({ keys, stamp }: Position): Stretch[] | undefined {
    const { index, fixed, matched } = this;
    const isElsewhere = ({ name }: Term, i: number): boolean =>
      i < this.termCount && fixed.has(name) && compareKeys(fixed.get(name), keys[i]) !== 0;
    if (this.order.terms.some(isElsewhere)) return undefined;
    const leading: Key[] = [];
    let used = 0;
    for (const name of index.stored.fields) {
      if (!fixed.has(name) && used === matched.length) break;
      leading.push(fixed.has(name) ? fixed.get(name) : keys[matched[used++]]);
    }
    if (!leading.every(isEncodable)) return undefined;
    const { keysFall, idsFall } = this.direction;
    const tied = startingWith(index.prefix(leading));
    const rest = keysFall ? { low: FIRST, high: tied.low } : { low: tied.high, high: LAST };
    if (!this.isWhole) return [tied, rest];
    const id = new Uint8Array(STAMP_BYTES);
    setBigEndian(id, 0, STAMP_BYTES, stamp);
    const own = startingWith(concat(tied.low, id));
    return [idsFall ? { low: tied.low, high: own.low } : { low: own.high, high: tied.high }, rest];
  }
}
