/**
 * Chooses how a query runs. An index serves equality on its leading fields, then a range or a prefix
 * on the next, and gives its rows in the order of the fields that equality has not fixed.
 */
import { compareBytes, concat } from '../../core/base/bytes.js';
import { compareKeys, Rank, rankOf, type Key } from '../format/keys.js';
import { pastPrefix, type ClassIndex, type Span } from '../records/class-index.js';
import type { Condition } from './condition.js';
import type { ParsedQuery, Term } from './parse.js';

/** Lists of values on several fields multiply. Past this, the later ones are left to the filter. */
const MAX_COMBINATIONS = 10_000;

export interface Plan {
  /** With none, it scans the class. */
  readonly index?: ClassIndex;
  /** The keys of the leading fields, in the index's order. */
  readonly combinations: readonly Key[][];
  readonly range?: Condition;
  readonly filters: readonly Condition[];
  /** The rows come in the order of these leading terms of the query's. */
  readonly ordered: readonly Term[];
  /** Whether they need no sorting at all. */
  readonly isSorted: boolean;
  readonly score: number;
}

export function planQuery(query: ParsedQuery): Plan {
  const { conditions: filters, order } = query;
  let best: Plan = {
    combinations: [],
    filters,
    ordered: [],
    isSorted: order.length === 0,
    score: 0,
  };
  for (const index of query.mapped.layout.indexes) {
    const plan = planWith(index, query);
    if (plan && plan.score > best.score) best = plan;
  }
  return best;
}

function planWith(index: ClassIndex, { conditions, order }: ParsedQuery): Plan | undefined {
  const { fields, kind, unique } = index.stored;
  const conditionOn = (name: string | undefined): Condition | undefined =>
    conditions.find(({ field }) => field.name === name);
  const settled: Condition[] = [];
  const fixed: string[] = [];
  let combinations: Key[][] = [[]];
  let equalities = 0;
  for (let next; (next = conditionOn(fields[equalities]))?.values; equalities++) {
    const values = distinct(next.values);
    if (combinations.length > 1 && combinations.length * values.length > MAX_COMBINATIONS) break;
    combinations = combinations.flatMap((keys) => values.map((value): Key[] => [...keys, value]));
    if (values.length === 1) fixed.push(next.field.name);
    // The index does not tell null, undefined and NaN apart.
    const hasBlank = values.length > 0 && rankOf(values[0]) === Rank.blank;
    if (!hasBlank && !next.hasRange && next.excluded.length === 0) settled.push(next);
  }
  const isPoint = equalities === fields.length;
  if (kind === 'hash' && !isPoint) return undefined;
  const last = conditionOn(fields[equalities]);
  const range = last?.hasRange ? last : undefined;
  if (range && !range.values && range.excluded.length === 0) settled.push(range);

  const varying = fields.filter((name) => !fixed.includes(name));
  const terms = order.filter(({ field }) => !fixed.includes(field.name));
  const differs = ({ field, sign }: Term, i: number): boolean =>
    kind === 'hash' || field.name !== varying[i] || sign !== terms[0].sign;
  const ordered = terms.some(differs) ? terms.slice(0, terms.findIndex(differs)) : terms;
  const isSorted = order.length === 0 || (ordered === terms && terms.length === varying.length);

  const isSingle = unique && isPoint && settled.length === equalities;
  const orderScore =
    order.length > 0 && (isSorted || ordered.length > 0) ? 1 + Number(isSorted) : 0;
  const score = (isSingle ? 1000 : 0) + 8 * equalities + (range ? 4 : 0) + orderScore;
  const filters = conditions.filter((condition) => !settled.includes(condition));
  return { index, combinations, range, filters, ordered, isSorted, score };
}

/** In order. `sort` puts undefined last without asking, so null, which ties with it, stands in. */
function distinct(values: readonly Key[]): readonly Key[] {
  if (values.length < 2) return values;
  return values
    .map((key) => key ?? null)
    .sort(compareKeys)
    .filter((key, i, all) => i === 0 || compareKeys(all[i - 1], key) !== 0);
}

/** The entries that start with the keys, and whose next key is in the range. */
export function spanOf(
  index: ClassIndex,
  keys: readonly Key[],
  range: Condition | undefined,
): Span {
  const start = index.prefix(keys);
  const span = { low: start, high: keys.length > 0 ? pastPrefix(start) : Uint8Array.of(0xff) };
  const narrow = (low: Uint8Array, high: Uint8Array): void => {
    if (compareBytes(low, span.low) > 0) span.low = low;
    if (compareBytes(high, span.high) < 0) span.high = high;
  };
  for (const { operator, key } of range?.bounds ?? []) {
    const rank = rankOf(key);
    const [first, end] = [rank, rank + 1].map((byte) => concat(start, Uint8Array.of(byte)));
    const at = index.prefix([...keys, key]);
    const edge = operator === 'gt' || operator === 'lte' ? pastPrefix(at) : at;
    if (rank === Rank.blank) narrow(end, first);
    else if (operator === 'gt' || operator === 'gte') narrow(edge, end);
    else narrow(first, edge);
  }
  if (range?.prefix !== undefined) {
    const unterminated = index.prefix([...keys, range.prefix]).slice(0, -1);
    narrow(unterminated, pastPrefix(unterminated));
  }
  return span;
}
