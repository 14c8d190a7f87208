import { compareKeys, foldKey, isSameKey, Rank, rankOf, type Key } from '../format/keys.js';
import { isObject } from '../format/properties.js';

export const RANGE_OPERATORS = ['gt', 'gte', 'lt', 'lte'] as const;

interface Bound {
  readonly operator: (typeof RANGE_OPERATORS)[number];
  readonly key: Key;
}

/** Comparisons of one value, which must all hold. */
export class Condition {
  /** It must equal one of these, if they are given. */
  values: Key[] | undefined;
  excluded: Key[] = [];
  readonly bounds: Bound[] = [];
  prefix: string | undefined;
  infix: string | undefined;
  suffix: string | undefined;
  private listed: KeySet | undefined;
  private barred: KeySet | undefined;

  /** With `isFolded`, its strings have had their case folded, and so will the value. */
  constructor(readonly isFolded = false) {}

  get hasRange(): boolean {
    return this.bounds.length > 0 || this.prefix !== undefined;
  }

  /** Whether it asks for something that no index can tell. */
  get hasRest(): boolean {
    return this.excluded.length > 0 || this.infix !== undefined || this.suffix !== undefined;
  }

  /** Its values, if it asks nothing more than to equal one. */
  get onlyValues(): Key[] | undefined {
    return this.isFolded || this.hasRange || this.hasRest ? undefined : this.values;
  }

  accepts(given: Key): boolean {
    const { values, excluded, prefix, infix, suffix } = this;
    const key = this.isFolded ? foldKey(given) : given;
    if (values && !(this.listed ??= new KeySet(values)).has(key)) return false;
    if (excluded.length > 0 && (this.barred ??= new KeySet(excluded)).has(key)) return false;
    if (prefix !== undefined && !(typeof key === 'string' && key.startsWith(prefix))) return false;
    if (infix !== undefined && !(typeof key === 'string' && key.includes(infix))) return false;
    if (suffix !== undefined && !(typeof key === 'string' && key.endsWith(suffix))) return false;
    for (const bound of this.bounds) if (!isWithin(key, bound)) return false;
    return true;
  }

  /** One that ignores case, and holds wherever this does. */
  loosened(): Condition {
    const loose = new Condition(true);
    loose.values = this.values?.map(foldKey);
    loose.prefix = foldKey(this.prefix) as string | undefined;
    return loose;
  }
}

/** With it, a long `in` costs no more than a short one. */
class KeySet {
  private readonly primitives: ReadonlySet<Key> | undefined;
  private readonly objects: readonly Key[];

  constructor(keys: readonly Key[]) {
    this.primitives = keys.length === 1 ? undefined : new Set(keys);
    this.objects = keys.length === 1 ? keys : keys.filter(isObject).sort(compareKeys);
  }

  has(key: Key): boolean {
    const { primitives, objects } = this;
    if (!primitives) return isSameKey(key, objects[0]);
    if (!isObject(key)) return primitives.has(key);
    for (let low = 0, high = objects.length; low < high;) {
      const middle = (low + high) >>> 1;
      const order = compareKeys(objects[middle], key);
      if (order === 0) return true;
      if (order < 0) low = middle + 1;
      else high = middle;
    }
    return false;
  }
}

/** A range holds only keys of its bound's rank. */
function isWithin(key: Key, { operator, key: bound }: Bound): boolean {
  const rank = rankOf(key);
  if (rank === Rank.blank || rank !== rankOf(bound)) return false;
  const order = compareKeys(key, bound);
  if (order === 0) return operator === 'gte' || operator === 'lte';
  return order > 0 === (operator === 'gt' || operator === 'gte');
}
