/** Checks a query, and puts it in terms of keys. */
import { readOptions, type Rule, type Rules } from '../../../core/base/options.js';
import type { Layout } from '../../records/records.js';
import type { Context } from '../context.js';
import { scopeOfClass } from '../members.js';
import { Order, type Position } from '../order.js';
import { decodeCursor } from '../page-cursor.js';
import type { Test } from '../test.js';
import { parseOrderBy } from './order-by.js';
import { isPlain, Place } from './place.js';
import { parseShape, type Shape } from './shape.js';
import { parseWhere } from './where.js';

/** Which objects are wanted, and in what order. */
export interface Search {
  readonly layout: Layout;
  readonly where: Test;
  readonly order?: Order;
  /** Only those beyond this place in the order. */
  readonly after?: Position;
}

export interface ParsedQuery extends Search {
  readonly offset: number;
  readonly limit: number;
  readonly filter: ((object: object) => unknown) | undefined;
  readonly shape: Shape | undefined;
}

interface GivenQuery {
  where?: object;
  orderBy?: object;
  limit?: number;
  offset?: number;
  after?: string | null;
  filter?: ParsedQuery['filter'];
  select?: object;
}

export const FIELDS: Rule<object> = {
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
  orderBy: {
    fallback: {},
    expected: `${FIELDS.expected}, or an array of such`,
    accepts: (value) => isPlain(value) || Array.isArray(value),
  },
  limit: count(Infinity),
  offset: count(0),
  after: {
    fallback: undefined,
    expected: 'the next of a page',
    accepts: (value) => typeof value === 'string' || value === null,
  },
  filter: {
    fallback: undefined,
    expected: 'a function',
    accepts: (value) => typeof value === 'function',
  },
  select: { ...FIELDS, fallback: undefined },
};

/** A page needs an order, and with none it goes by id. */
export function parseQuery(
  context: Context,
  layout: Layout,
  query: unknown,
  isPage = false,
): ParsedQuery {
  const given = readOptions(query as GivenQuery, QUERY_RULES);
  const { offset, limit, filter, select } = given;
  const scope = scopeOfClass(context, layout);
  const where = parseWhere(context, scope, given.where, Place.of('where', true));
  const cursor = given.after ?? undefined;
  const order =
    parseOrderBy(context, scope, given.orderBy) ??
    (isPage || cursor !== undefined ? Order.BY_ID : undefined);
  const after = cursor === undefined ? undefined : decodeCursor(layout, order!, cursor);
  if (cursor !== undefined && !after)
    throw Place.of('after').refuse(
      'The cursor is damaged, or comes from a query with another class or order',
    );
  if (isPage && limit === 0) throw Place.of('limit').refuse('A page has at least one object');
  const shape = select && parseShape(context, scope, select, Place.of('select'));
  return { layout, where, order, after, offset, limit, filter, shape };
}
