import { compareKeys, isSameKey, Rank, rankOf, type Key } from '../format/keys.js';
import type { MappedField } from '../transaction/catalog.js';

export const RANGE_OPERATORS = ['gt', 'gte', 'lt', 'lte'] as const;

interface Bound {
  readonly operator: (typeof RANGE_OPERATORS)[number];
  readonly key: Key;
}

/** All that a query asks of one field. */
export class Condition {
  /** It must equal one of these, if they are given. */
  values: Key[] | undefined;
  excluded: Key[] = [];
  readonly bounds: Bound[] = [];
  prefix: string | undefined;
  /** The values that a Set can tell apart, so that a long `in` costs no more than a short one. */
  private lookup: { primitives: Set<Key>; objects: Key[] } | undefined;

  constructor(readonly field: MappedField) {}

  get hasRange(): boolean {
    return this.bounds.length > 0 || this.prefix !== undefined;
  }

  accepts(key: Key): boolean {
    const { prefix } = this;
    if (this.values && !this.isListed(key)) return false;
    if (prefix !== undefined && !(typeof key === 'string' && key.startsWith(prefix))) return false;
    for (const other of this.excluded) if (isSameKey(key, other)) return false;
    for (const bound of this.bounds) if (!isWithin(key, bound)) return false;
    return true;
  }

  private isListed(key: Key): boolean {
    const values = this.values!;
    if (values.length === 1) return isSameKey(key, values[0]);
    const isObjectKey = (value: Key): boolean => typeof value === 'object' && value !== null;
    this.lookup ??= {
      primitives: new Set(values),
      objects: values.filter(isObjectKey).sort(compareKeys),
    };
    if (!isObjectKey(key)) return this.lookup.primitives.has(key);
    const { objects } = this.lookup;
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
