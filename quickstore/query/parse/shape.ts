import type { StoredType } from '../../format/stored-type.js';
import { required } from '../../format/types.js';
import type { Context } from '../context.js';
import { scopeOfType, type Member, type Scope } from '../members.js';
import { memberIn } from './operands.js';
import { isPlain, type Place } from './place.js';

/** What `select` asks for. A member with no shape of its own is wanted whole. */
export type Shape = readonly { readonly member: Member; readonly inner?: Shape }[];

export function parseShape(context: Context, scope: Scope, given: unknown, place: Place): Shape {
  if (!isPlain(given)) throw place.misfit('an object with fields as its keys', given);
  return Object.entries(given).flatMap(([name, wanted]): Shape => {
    const at = place.at(name);
    const member = memberIn(context, scope, name, at);
    if (wanted === true) return [{ member }];
    if (wanted === false || wanted === undefined) return [];
    const inside = scopeOfType(context, innermost(member.type), member.label);
    if (inside && isPlain(wanted))
      return [{ member, inner: parseShape(context, inside, wanted, at.deeper()) }];
    throw at.misfit(inside ? 'true, false or a shape' : 'true or false', wanted);
  });
}

/** A shape reaches through collections, to their elements, or a Map's values. */
export function innermost(declared: StoredType): StoredType {
  const type = required(declared);
  return 'element' in type ? innermost(type.element) : type;
}
