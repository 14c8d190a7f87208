/** Turns what someone has typed into a search. */
import { QuickStoreError } from '../../core/base/errors.js';
import { Rank, rankOf } from '../format/keys.js';
import type { StoredType } from '../format/stored-type.js';
import { allowsNull, isComparable, required } from '../format/types.js';
import { readingsOf } from '../inspect/readings.js';
import type { Context } from '../query/context.js';
import { ID, scopeOfClass, typeOfElements } from '../query/members.js';
import { mayHaveRank, memberIn } from '../query/parse/operands.js';
import { Place } from '../query/parse/place.js';
import { parseQuery, type Search as ParsedSearch } from '../query/parse/query.js';
import { parseWhere } from '../query/parse/where.js';
import { allOf, among, not, type Test } from '../query/test.js';
import type { Layout } from '../records/records.js';
import type { Filter, Operator, Search } from './types.js';

export function operatorsOf(type: StoredType): Operator[] {
  const { kind } = required(type);
  const elements = typeOfElements(type);
  const isOrdered = isComparable(type) && !['ref', 'boolean', 'bytes'].includes(kind);
  return [
    ...(mayHaveRank(type, Rank.string) && kind !== 'enum' ? (['contains'] as const) : []),
    ...(elements && isComparable(elements) ? (['has'] as const) : []),
    ...((isComparable(type) && kind !== 'bytes') || allowsNull(type)
      ? (['equals', 'ne'] as const)
      : []),
    ...(isOrdered ? (['lt', 'lte', 'gt', 'gte'] as const) : []),
    ...(mayHaveRank(type, Rank.string) && kind !== 'enum'
      ? (['startsWith', 'matches'] as const)
      : []),
  ];
}

/** It always has an order, which is by id if none is asked for. */
export function parseSearch(
  context: Context,
  layout: Layout,
  { filters, sort = ID, isDescending, after }: Search,
): Required<Pick<ParsedSearch, 'order'>> & ParsedSearch {
  const orderBy = { [sort]: isDescending ? 'desc' : 'asc' };
  const query = parseQuery(context, layout, { orderBy, after }, true);
  const where = allOf(filters.map((filter) => testOf(context, layout, filter)));
  return { layout, where, order: query.order!, after: query.after };
}

function testOf(context: Context, layout: Layout, { field, operator, text }: Filter): Test {
  const scope = scopeOfClass(context, layout);
  const place = Place.of('filter');
  const member = memberIn(context, scope, field, place);
  const { type, label } = member;
  if (member.kind === 'id' || !operatorsOf(type).includes(operator))
    throw new QuickStoreError('INVALID_VALUE', `${label} cannot be tested with ${operator}.`);
  const parsed = (operand: unknown): Test =>
    parseWhere(context, scope, { [field]: { [operator]: operand } }, place);

  if (operator === 'has') {
    const test = among(readingsOf(text, typeOfElements(type)!, `An element of ${label}`));
    return { is: 'at', member, test: { is: 'some', test } };
  }
  if (operator === 'equals' || operator === 'ne') {
    const test: Test = { is: 'at', member, test: among(readingsOf(text, type, label)) };
    return operator === 'ne' ? not(test) : test;
  }
  if (!operator.startsWith('lt') && !operator.startsWith('gt')) return parsed(text);
  // A bound on whole numbers need not be one. Of several readings, the text itself is the least likely.
  const isNumeric = mayHaveRank(type, Rank.number) && !mayHaveRank(type, Rank.string);
  const readings = readingsOf(text, isNumeric ? { kind: 'number' } : required(type), label);
  const bounds = readings.filter(
    (key) => rankOf(key) !== Rank.identity && rankOf(key) !== Rank.blank,
  );
  return parsed(bounds[1] ?? bounds[0]);
}
