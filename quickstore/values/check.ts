/** Decides whether a value may be stored. It runs before any write, so a refusal changes nothing. */
import { QuickStoreError } from '../../core/base/errors.js';
import type { LargeObject } from '../blobs/large-object.js';
import { handleOf } from '../mapping/handle-of.js';
import type { Heap } from '../mapping/heap.js';
import { storedNameOf } from '../schema/declarations.js';
import { allowsNull, required, type Type } from '../schema/types.js';
import {
  describeValue,
  enumerableSymbolOf,
  isObject,
  isOfSubclass,
  isPersistentInstance,
  kindOf,
  type ObjectKind,
} from './kinds.js';
import { scalarOf } from './scalars.js';
import type { Site } from './site.js';

export const MAX_NESTING = 256;

/** For each type that is an object and not a reference: its kind, and what completes "must be …". */
const OBJECT_TYPES: Partial<Record<Type['kind'], [ObjectKind, string]>> = {
  list: ['list', 'an array'],
  set: ['set', 'a Set'],
  map: ['map', 'a Map'],
  struct: ['dictionary', 'a plain object'],
  date: ['date', 'a Date'],
  bytes: ['bytes', 'a Uint8Array'],
  blob: ['blob', 'a LargeObject'],
};

const ANYTHING =
  'a primitive other than a symbol, a Date, a Uint8Array, a LargeObject, an array, a Set, a Map, a plain object, or an object of a persistent class';

/** `enclosing` is the values that this one lies within. */
export function checkValue(heap: Heap, site: Site, value: unknown, enclosing?: object[]): void {
  if ((value === null || value === undefined) && allowsNull(site.type)) return;
  const type = required(site.type);
  switch (type.kind) {
    case 'string':
    case 'bigint':
      if (typeof value !== type.kind) throw refusal(site, `a ${type.kind}`, value);
      return;
    case 'ref': {
      const target = type.target();
      if (!Object.prototype.isPrototypeOf.call(target.prototype, value as object)) {
        throw refusal(site, `a ${storedNameOf(target)}`, value);
      }
      return checkReferent(heap, value as object, site.label);
    }
    case 'enum':
      if (type.values.includes(value as string)) return;
      throw refusal(site, `one of ${type.values.map((v) => JSON.stringify(v)).join(', ')}`, value);
    case 'any': {
      if (!isObject(value) && typeof value !== 'symbol' && typeof value !== 'function') return;
      if (isPersistentInstance(value)) return checkReferent(heap, value, site.label);
      if (!isObject(value) || kindOf(value) === 'instance') throw refusal(site, ANYTHING, value);
      return checkContents(heap, site, kindOf(value), value, enclosing);
    }
  }
  const scalar = scalarOf(type);
  if (scalar?.accepts(value)) return;
  if (scalar) throw refusal(site, scalar.expected, value);
  const [kind, expected] = OBJECT_TYPES[type.kind]!;
  if (!isObject(value) || kindOf(value) !== kind) throw refusal(site, expected, value);
  checkContents(heap, site, kind, value, enclosing);
}

/** An object that is to be referred to, or added. */
export function checkObject(heap: Heap, object: object, label: string): void {
  const handle = handleOf(object);
  if (!handle) {
    heap.catalog.classOfObject(object, label);
  } else if (handle.heap !== heap) {
    throw new QuickStoreError(
      'WRONG_STORE',
      `${label} cannot take this ${handle.mapped.name}: it belongs to another store, or to an earlier opening of this one. Copy it with toPlain, or read it again.`,
    );
  }
}

function checkReferent(heap: Heap, object: object, label: string): void {
  checkObject(heap, object, label);
  if (heap.revisions.era > 0) handleOf(object)?.checkNotCollected();
}

function checkContents(
  heap: Heap,
  site: Site,
  kind: ObjectKind,
  value: object,
  enclosing: object[] = [],
): void {
  // One that is gone from its store throws.
  if (kind === 'blob') return void (value as LargeObject).size;
  if (kind === 'date' || kind === 'bytes') return;
  if (kind !== 'dictionary' && isOfSubclass(value)) {
    throw new QuickStoreError(
      'INVALID_VALUE',
      `${site.subject} is a ${value.constructor.name}, which would be read back as ${OBJECT_TYPES[kind as Type['kind']]![1]}. Copy it into a plain one.`,
    );
  }
  if (enclosing.includes(value)) {
    throw new QuickStoreError(
      'INVALID_VALUE',
      `${site.subject} is ${describeValue(value)} that contains itself. Only persistent objects can form a cycle.`,
    );
  }
  if (site.depth >= MAX_NESTING) {
    throw new QuickStoreError(
      'LIMIT_EXCEEDED',
      `${site.label.slice(0, 80)} nests more than ${MAX_NESTING} deep. Use persistent objects for deep structures.`,
    );
  }
  enclosing.push(value);
  if (kind === 'dictionary') {
    for (const [member, inner] of propertiesOf(site, value))
      checkValue(heap, member, inner, enclosing);
  } else if (kind === 'map') {
    const keySite = site.key;
    for (const [key, inner] of value as Map<unknown, unknown>) {
      checkValue(heap, keySite, key, enclosing);
      checkValue(heap, site.element, inner, enclosing);
    }
  } else {
    for (const inner of value as Iterable<unknown>)
      checkValue(heap, site.element, inner, enclosing);
  }
  enclosing.pop();
}

/** Refuses a property that would be lost. */
function propertiesOf(site: Site, object: object): [Site, unknown][] {
  const symbol = enumerableSymbolOf(object);
  if (symbol) throw noSuchMember(site, symbol);
  const type = required(site.type);
  if (type.kind !== 'struct') {
    return Object.entries(object).map(([name, value]) => [site.member(name), value]);
  }
  const extra = Object.keys(object).find((key) => !type.members.some(({ name }) => name === key));
  if (extra !== undefined) throw noSuchMember(site, extra);
  return type.members.map(({ name, type }) => [
    site.member(name, type),
    Object.hasOwn(object, name) ? Reflect.get(object, name) : undefined,
  ]);
}

export function noSuchMember(site: Site, key: string | symbol): QuickStoreError {
  const type = required(site.type);
  const keys = type.kind === 'struct' ? type.members.map((m) => m.name).join(', ') : 'strings';
  return new QuickStoreError(
    'INVALID_VALUE',
    `${site.subject} cannot have the property ${String(key)}. Its keys are: ${keys}.`,
  );
}

function refusal(site: Site, expected: string, value: unknown): QuickStoreError {
  const hint = value === null || value === undefined ? ' Give it a value, or use t.optional.' : '';
  return new QuickStoreError(
    'INVALID_VALUE',
    `${site.subject} must be ${expected}, not ${describeValue(value)}.${hint}`,
  );
}
