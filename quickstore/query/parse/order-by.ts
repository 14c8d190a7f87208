import { Rank } from '../../format/keys.js';
import { describeValue } from '../../format/refusals.js';
import { isComparable, required } from '../../format/types.js';
import type { Context } from '../context.js';
import type { Member, Scope } from '../members.js';
import { Order, type Term } from '../order.js';
import { mayHaveRank, memberIn } from './operands.js';
import { isPlain, Place } from './place.js';

/** Undefined if it asks for no order. */
export function parseOrderBy(context: Context, scope: Scope, given: object): Order | undefined {
  const top = Place.of('orderBy', true);
  const terms: Term[] = [];
  let idSign: 1 | -1 | undefined;
  const parse = (fields: unknown, place: Place): void => {
    if (!isPlain(fields)) throw place.misfit('an object with fields as its keys', fields);
    for (const [name, direction] of Object.entries(fields)) {
      const at = place.at(name);
      const member = memberIn(context, scope, name, at);
      const term = parseTerm(
        member,
        direction,
        member.kind === 'field' ? at : place.at(name, false),
      );
      // No two objects share an id, so what comes after it decides nothing.
      if (!term || idSign) continue;
      if (member.kind === 'id') idSign = term.sign;
      else terms.push(term);
    }
  };
  if (!Array.isArray(given)) parse(given, top);
  else for (let i = 0; i < given.length; i++) parse(given[i], top.at(i, false));
  return terms.length > 0 || idSign ? new Order(terms, idSign ?? 1) : undefined;
}

function parseTerm({ name, type, label }: Member, given: unknown, place: Place): Term | undefined {
  if (!isComparable(type))
    throw place.refuse(`${label} is a ${required(type).kind}, which has no order`, 'INVALID_VALUE');
  if (given === undefined) return undefined;
  const { sort, ignoreCase = false, ...rest } = isPlain(given) ? given : { sort: given };
  if (
    (sort !== 'asc' && sort !== 'desc') ||
    typeof ignoreCase !== 'boolean' ||
    Object.keys(rest).length > 0
  ) {
    throw place.refuse(
      `The order of ${label} must be 'asc' or 'desc', or such as { sort: 'asc', ignoreCase: true }, not ${describeValue(given)}`,
      isPlain(given) ? undefined : 'INVALID_VALUE',
    );
  }
  if (ignoreCase && !mayHaveRank(type, Rank.string))
    throw place.refuse(`ignoreCase is for strings, and ${label} is a ${required(type).kind}`);
  return { name, sign: sort === 'asc' ? 1 : -1, isFolded: ignoreCase };
}
