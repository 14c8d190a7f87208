/** Which changes of type lose nothing, and which of those leave the stored bytes as they are. */
import { scalarOf } from './scalars.js';
import type { StoredType } from './stored-type.js';
import { allowsNull, required } from './types.js';

/** Whether the first class is the second, or extends it. */
export type Descends = (name: string, ancestor: string) => boolean;

const WIDER: Partial<Record<StoredType['kind'], StoredType['kind'][]>> = {
  int8: ['int16', 'int32', 'float32', 'number'],
  int16: ['int32', 'float32', 'number'],
  int32: ['number'],
  uint8: ['uint16', 'uint32', 'int16', 'int32', 'float32', 'number'],
  uint16: ['uint32', 'int32', 'float32', 'number'],
  uint32: ['number'],
  float32: ['number'],
  int64: ['bigint'],
};

/** Whether every value of `from` is one of `to`, and reads back the same. */
export function widens(from: StoredType, to: StoredType, descends: Descends): boolean {
  if (to.kind === 'any') return true;
  if (allowsNull(from) && !allowsNull(to)) return false;
  const [old, wide] = [required(from), required(to)];
  const inside = (a: StoredType, b: StoredType): boolean => widens(a, b, descends);
  if (old.kind === 'enum') return old.values.every((value) => hasValue(wide, value));
  if (old.kind === 'ref' && wide.kind === 'ref') return descends(old.target, wide.target);
  if (old.kind === 'typedArray' && wide.kind === 'typedArray') return old.array === wide.array;
  if (old.kind === 'map' && wide.kind === 'map' && !inside(old.key, wide.key)) return false;
  if ('element' in old && 'element' in wide) {
    return old.kind === wide.kind && inside(old.element, wide.element);
  }
  if (old.kind === 'struct' && wide.kind === 'struct') {
    const was = new Map(old.members.map(({ name, type }) => [name, type]));
    const fits = ({ name, type }: { name: string; type: StoredType }): boolean =>
      was.has(name) ? inside(was.get(name)!, type) : allowsNull(type);
    return (
      wide.members.every(fits) &&
      wide.members.filter(({ name }) => was.has(name)).length === was.size
    );
  }
  return old.kind === wide.kind || (WIDER[old.kind]?.includes(wide.kind) ?? false);
}

/** For a field, or an element of a list, whose type widens. */
export function keepsBytes(from: StoredType, to: StoredType): boolean {
  return scalarOf(from) || scalarOf(to) ? from.kind === to.kind : keepsCell(from, to);
}

function keepsCell(from: StoredType, to: StoredType): boolean {
  const [old, wide] = [required(from), required(to)];
  const element = 'element' in wide ? wide.element : wide;
  switch (old.kind) {
    case 'list':
      return keepsBytes(old.element, element);
    case 'set':
      return keepsCell(old.element, element);
    case 'map':
      return (
        keepsCell(old.key, wide.kind === 'map' ? wide.key : wide) && keepsCell(old.element, element)
      );
    case 'struct':
      if (wide.kind !== 'struct' || wide.members.length !== old.members.length) return false;
      return old.members.every(({ name, type }) =>
        keepsCell(type, wide.members.find((member) => member.name === name)!.type),
      );
    default:
      return true;
  }
}

function hasValue(type: StoredType, value: string | number): boolean {
  if (type.kind === 'enum') return type.values.includes(value);
  if (type.kind === 'float32') return Math.fround(value as number) === value;
  return type.kind === 'string'
    ? typeof value === 'string'
    : scalarOf(type)?.accepts(value) === true;
}
