/** Checks a query, and puts it in terms of keys. */
import { QuickStoreError } from '../../core/base/errors.js';
import { readOptions, type Rule, type Rules } from '../../core/base/options.js';
import { isPersistentInstance } from '../format/class-names.js';
import { NOBODY, Rank, rankOf, type Key } from '../format/keys.js';
import { kindOf, OBJECT } from '../format/kinds.js';
import { isObject } from '../format/properties.js';
import { describeValue } from '../format/refusals.js';
import { allowsNull, isComparable, required, type Type } from '../format/types.js';
import type { MappedClass, MappedField } from '../transaction/catalog.js';
import type { Checker } from '../transaction/check.js';
import { keyOfValue } from '../transaction/indexing.js';
import type { Semantics } from '../transaction/semantics.js';
import { Condition, RANGE_OPERATORS } from './condition.js';

export interface ParserParts {
  readonly checker: Pick<Checker, 'checkObject'>;
  readonly semantics: Pick<Semantics, 'refusesEmptyTests'>;
}

export interface Term {
  readonly field: MappedField;
  /** -1 to go downwards. */
  readonly sign: 1 | -1;
}

export interface ParsedQuery {
  readonly mapped: MappedClass;
  readonly conditions: readonly Condition[];
  readonly order: readonly Term[];
  readonly offset: number;
  readonly limit: number;
}

interface GivenQuery {
  where?: object;
  orderBy?: object;
  limit?: number;
  offset?: number;
}

const isPlain = (value: unknown): value is object => isObject(value) && kindOf(value) === OBJECT;

const FIELDS: Rule<object> = {
  fallback: {},
  expected: 'an object with fields as its keys',
  accepts: isPlain,
};
const count = (fallback: number): Rule<number> => ({
  fallback,
  expected: 'a whole number, 0 or more',
  accepts: (value) => value === fallback || (Number.isInteger(value) && (value as number) >= 0),
});
const QUERY_RULES: Rules<GivenQuery> = {
  where: FIELDS,
  orderBy: FIELDS,
  limit: count(Infinity),
  offset: count(0),
};

const OPERATORS = ['in', 'ne', ...RANGE_OPERATORS, 'startsWith'];

/** Any other type that can be compared is a number. */
const RANKS: Partial<Record<Type['kind'], (keyof typeof Rank)[]>> = {
  boolean: ['boolean'],
  int64: ['bigint'],
  bigint: ['bigint'],
  string: ['string'],
  enum: ['string', 'number'],
  date: ['date'],
  bytes: ['bytes'],
  ref: ['identity'],
  any: ['boolean', 'number', 'bigint', 'date', 'string', 'bytes', 'identity'],
};

/** Objects made with `new` must have been placed, or they would match nothing. */
export function parseQuery(parts: ParserParts, mapped: MappedClass, query: unknown): ParsedQuery {
  const { where, orderBy, limit, offset } = readOptions(query as GivenQuery, QUERY_RULES);
  const conditions = Object.entries(where).map(([name, given]) =>
    parseCondition(parts, comparableField(mapped, name), given),
  );
  const order = Object.entries(orderBy).flatMap(([name, direction]): Term[] => {
    const field = comparableField(mapped, name);
    if (direction === undefined) return [];
    if (direction === 'asc' || direction === 'desc')
      return [{ field, sign: direction === 'asc' ? 1 : -1 }];
    throw invalid(
      `The order of ${field.label} must be 'asc' or 'desc', not ${describeValue(direction)}`,
    );
  });
  return { mapped, conditions, order, offset, limit };
}

function comparableField(mapped: MappedClass, name: string): MappedField {
  const field = mapped.field(name);
  if (isComparable(field.type)) return field;
  const { kind } = required(field.type);
  throw invalid(
    `${field.label} is a ${kind}, which a query cannot compare. Filter the results instead`,
  );
}

function parseCondition(parts: ParserParts, field: MappedField, given: unknown): Condition {
  if (parts.semantics.refusesEmptyTests) checkNotEmpty(field, given);
  const condition = new Condition(field);
  const toKey = (value: unknown): Key => operand(parts, field, value);
  if (!isPlain(given)) condition.values = [toKey(given)];
  for (const [operator, value] of isPlain(given) ? Object.entries(given) : []) {
    if (!OPERATORS.includes(operator)) {
      throw new QuickStoreError(
        'INVALID_OPTION',
        `${operator} is not an operator, in the query on ${field.label}. The operators are: ${OPERATORS.join(', ')}.`,
      );
    }
    if (operator === 'ne') {
      condition.excluded = [toKey(value)];
    } else if (value === undefined) {
      continue;
    } else if (operator === 'in') {
      if (!Array.isArray(value)) throw invalid(`in takes an array, not ${describeValue(value)}`);
      condition.values = Array.from(value, toKey);
    } else if (operator === 'startsWith') {
      if (typeof toKey(value) !== 'string')
        throw invalid(`startsWith takes a string, not ${describeValue(value)}`);
      condition.prefix = value as string;
    } else {
      condition.bounds.push({ operator: operator as 'gt', key: toKey(value) });
    }
  }
  return condition;
}

/** These come of a variable that was never set, and would match every object, or none. */
function checkNotEmpty(field: MappedField, given: unknown): void {
  const tests = isPlain(given) ? Object.entries(given) : [['equality', given]];
  const needsValue = (operator: unknown): boolean =>
    operator === 'in' ||
    operator === 'startsWith' ||
    ((operator === 'equality' || operator === 'ne') && !allowsNull(field.type));
  const [empty] =
    tests.find(([operator, value]) => value === undefined && needsValue(operator)) ?? [];
  if (tests.length > 0 && empty === undefined) return;
  const problem = tests.length === 0 ? 'has no operator' : `has undefined for ${String(empty)}`;
  throw new QuickStoreError(
    'INVALID_OPTION',
    `The test of ${field.label} in where ${problem}. To match any value, leave the field out.`,
  );
}

/** A number is taken as it is given, and not as the field would round it. */
function operand(parts: ParserParts, field: MappedField, value: unknown): Key {
  const key = typeof value === 'number' ? value : keyOfValue(field, value);
  if (isPersistentInstance(value)) parts.checker.checkObject(value, `A query on ${field.label}`);
  const rank = rankOf(key);
  const ranks = RANKS[required(field.type).kind] ?? ['number'];
  const isForeign = key === NOBODY && !isPersistentInstance(value);
  if (rank === Rank.blank || (!isForeign && ranks.some((name) => Rank[name] === rank))) return key;
  throw invalid(`${field.label} cannot be compared with ${describeValue(value)}`);
}

function invalid(message: string): QuickStoreError {
  return new QuickStoreError('INVALID_VALUE', `${message}.`);
}
