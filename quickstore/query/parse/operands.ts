/** Checks the values that a query compares with, and makes keys of them. */
import { isPersistentInstance } from '../../format/class-names.js';
import { encodeBy } from '../../format/custom.js';
import { NOBODY, Rank, rankOf, type Key } from '../../format/keys.js';
import { describeValue } from '../../format/refusals.js';
import type { StoredType } from '../../format/stored-type.js';
import { allowsNull, isComparable, required } from '../../format/types.js';
import { keyOf } from '../../records/values/composite.js';
import type { Context } from '../context.js';
import { mayHoldBytes, type Member, type Scope } from '../members.js';
import type { Place } from './place.js';

/** What is being tested: a member, or an element of one. */
export type Subject = Pick<Member, 'type' | 'label'>;

/** Any other type that can be compared is a number. */
const RANKS: Partial<Record<StoredType['kind'], (keyof typeof Rank)[]>> = {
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

/** A number is taken as it is given, and not as the field would round it. */
export function operandOf(context: Context, subject: Subject, given: unknown, place: Place): Key {
  const { type, label } = subject;
  if (!isComparable(type)) {
    if (allowsNull(type) && (given === null || given === undefined)) return given;
    throw incomparable(subject, place);
  }
  const value = encodeBy(type, given, label);
  const isStorable = isPersistentInstance(value);
  if (isStorable) context.transaction?.checkObject(value, `A query on ${label}`);
  const key = typeof value === 'number' ? value : keyOf(context.reader.plain(type, value));
  const rank = rankOf(key);
  if (rank === Rank.blank || ((key !== NOBODY || isStorable) && mayHaveRank(type, rank)))
    return key;
  throw place.refuse(`${label} cannot be compared with ${describeValue(value)}`, 'INVALID_VALUE');
}

export function mayHaveRank(type: StoredType, rank: number): boolean {
  return (
    isComparable(type) &&
    (RANKS[required(type).kind] ?? ['number']).some((name) => Rank[name] === rank)
  );
}

export function incomparable({ type, label }: Subject, place: Place): Error {
  const { kind } = required(type);
  const advice =
    kind === 'blob' || kind === 'typedArray'
      ? 'filter'
      : kind === 'struct'
        ? 'is'
        : 'has, some or isEmpty';
  const problem = `${label} is a ${kind}, which a query cannot compare. To test it, use ${advice}`;
  return place.refuse(problem, 'INVALID_VALUE');
}

/** The member, which the query is going to read. */
export function memberIn(context: Context, scope: Scope, name: string, place: Place): Member {
  const member = scope.find(name);
  if (!member) throw place.refuse(scope.lacks(name), 'UNDECLARED_FIELD');
  if (mayHoldBytes(member.type)) context.transaction?.prepareBytes();
  return member;
}
