/**
 * Converts the values of a type that has `t.custom` in it. To all else, such a type is the one that it is stored as.
 * null and undefined are never converted.
 */
import { QuickStoreError } from '../../core/base/errors.js';
import { kindOf, OBJECT } from './kinds.js';
import { isObject } from './properties.js';
import { describeValue } from './refusals.js';
import { codecOf, innerTypesOf, type TypeOver } from './types.js';

type AnyType = TypeOver<unknown>;

const verdicts = new WeakMap<AnyType, boolean>();

export function hasCustom(type: AnyType): boolean {
  if (!verdicts.has(type))
    verdicts.set(type, !!codecOf(type) || innerTypesOf(type).some(hasCustom));
  return verdicts.get(type)!;
}

/** The value may be unchecked, and so may the result. */
export function encodeBy(type: AnyType, value: unknown, label: string): unknown {
  if (value === null || value === undefined || !hasCustom(type)) return value;
  const codec = codecOf(type);
  const encoded = codec ? codec.encode(value) : value;
  if (encoded === null || encoded === undefined) {
    throw new QuickStoreError(
      'INVALID_VALUE',
      `${label} cannot take ${describeValue(value)}, for which its encode gave ${encoded}.`,
    );
  }
  return mapInside(type, encoded, label, (inner, each) => encodeBy(inner, each, label));
}

/** The value is a copy, which the result may keep. */
export function decodeBy(type: AnyType, value: unknown, label: string): unknown {
  if (value === null || value === undefined || !hasCustom(type)) return value;
  const inside = mapInside(type, value, label, (inner, each) => decodeBy(inner, each, label));
  const codec = codecOf(type);
  return codec ? codec.decode(inside) : inside;
}

/** What is not of the type is left for the check to refuse. */
function mapInside(
  type: AnyType,
  value: unknown,
  label: string,
  convert: (type: AnyType, value: unknown) => unknown,
): unknown {
  if (type.kind === 'optional') return convert(type.inner, value);
  const kind = isObject(value) && innerTypesOf(type).some(hasCustom) ? kindOf(value) : undefined;
  if (type.kind === 'struct' && kind === OBJECT) {
    const types = new Map(type.members.map((member) => [member.name, member.type]));
    const entries = Object.entries(value as object);
    return Object.fromEntries(
      entries.map(([name, each]) => [
        name,
        types.has(name) ? convert(types.get(name)!, each) : each,
      ]),
    );
  }
  if (kind?.type !== type.kind || !('element' in type)) return value;
  if (type.kind === 'list')
    return Array.from(value as unknown[], (each) => convert(type.element, each));
  const table = value as Map<unknown, unknown>;
  const converted =
    type.kind === 'map'
      ? new Map(
          Array.from(table, ([key, each]) => [convert(type.key, key), convert(type.element, each)]),
        )
      : new Set(Array.from(table.keys(), (each) => convert(type.element, each)));
  if (converted.size === table.size) return converted;
  throw new QuickStoreError(
    'INVALID_VALUE',
    `${label} has two keys that become one when they are converted, so one would be lost.`,
  );
}
