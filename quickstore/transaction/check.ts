/** Decides whether a value may be stored. It runs before any write, so a refusal changes nothing. */
import { QuickStoreError } from '../../core/base/errors.js';
import type { LargeObject } from '../binding/large-object.js';
import { handleOf } from './handle.js';
import type { Heap } from '../store/assemble.js';
import { storedNameOf } from '../schema/declarations.js';
import { allowsNull, required, type Type } from '../format/types.js';
import { attachmentOf } from './attachment.js';
import {
  describeValue,
  enumerableSymbolOf,
  isObject,
  isOfSubclass,
  isPersistentInstance,
  kindOf,
  type ObjectKind,
} from '../format/kinds.js';
import { scalarOf } from '../format/scalars.js';
import type { Site } from '../format/path.js';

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

type Check = (site: Site, value: unknown) => unknown;

const ANYTHING =
  'a primitive other than a symbol, a Date, a Uint8Array, a LargeObject, an array, a Set, a Map, a plain object, or an object of a persistent class';

/**
 * Returns the value to store. Each collection and plain object in it is a copy, so that the
 * application's getters and iterators run once, here, and what is stored is what was checked.
 * `enclosing` is the values that this one lies within.
 */
export function checkValue(heap: Heap, site: Site, value: unknown, enclosing?: object[]): unknown {
  if ((value === null || value === undefined) && allowsNull(site.type)) return value;
  const type = required(site.type);
  switch (type.kind) {
    case 'string':
    case 'bigint':
      if (typeof value !== type.kind) throw refusal(site, `a ${type.kind}`, value);
      return value;
    case 'ref': {
      const target = type.target();
      if (!Object.prototype.isPrototypeOf.call(target.prototype, value as object)) {
        throw refusal(site, `a ${storedNameOf(target)}`, value);
      }
      return checkReferent(heap, value as object, site.label);
    }
    case 'enum':
      if (type.values.includes(value as string)) return value;
      throw refusal(site, `one of ${type.values.map((v) => JSON.stringify(v)).join(', ')}`, value);
    case 'any': {
      if (!isObject(value) && typeof value !== 'symbol' && typeof value !== 'function')
        return value;
      if (isPersistentInstance(value)) return checkReferent(heap, value, site.label);
      if (!isObject(value) || kindOf(value) === 'instance') throw refusal(site, ANYTHING, value);
      return checkContents(heap, site, kindOf(value), value, enclosing);
    }
  }
  const scalar = scalarOf(type);
  if (scalar?.accepts(value)) return value;
  if (scalar) throw refusal(site, scalar.expected, value);
  const [kind, expected] = OBJECT_TYPES[type.kind]!;
  if (!isObject(value) || kindOf(value) !== kind) throw refusal(site, expected, value);
  return checkContents(heap, site, kind, value, enclosing);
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

function checkReferent(heap: Heap, object: object, label: string): object {
  checkObject(heap, object, label);
  if (heap.revisions.era > 0) handleOf(object)?.checkNotCollected();
  return object;
}

function checkContents(
  heap: Heap,
  site: Site,
  kind: ObjectKind,
  value: object,
  enclosing: object[] = [],
): object {
  // One that is gone from its store throws.
  if (kind === 'blob') void (value as LargeObject).size;
  if (kind === 'blob' || kind === 'date' || kind === 'bytes') return value;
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
  const check: Check = (at, inner) => checkValue(heap, at, inner, enclosing);
  // A stored one may be too large to hold, so the encoder checks it again.
  const checked = attachmentOf(value)
    ? checkStored(site, kind, value, check)
    : checkedCopy(site, kind, value, check);
  enclosing.pop();
  return checked;
}

function checkedCopy(site: Site, kind: ObjectKind, value: object, check: Check): object {
  if (kind === 'dictionary') {
    const members = membersOf(site, value);
    const own = new Map<string, unknown>();
    for (const [name] of members)
      if (Object.hasOwn(value, name)) own.set(name, Reflect.get(value, name));
    for (const [name, member] of members) {
      const inner = check(member, own.get(name));
      if (own.has(name)) own.set(name, inner);
    }
    return Object.fromEntries(own);
  }
  if (kind === 'list') {
    const copy = Array.prototype.slice.call(value) as unknown[];
    for (let i = 0; i < copy.length; i++) {
      const inner = check(site.element, copy[i]);
      if (isObject(inner)) copy[i] = inner;
    }
    return copy;
  }
  if (kind === 'set') {
    return new Set([...(value as Set<unknown>)].map((inner) => check(site.element, inner)));
  }
  const keySite = site.key;
  const copy = new Map<unknown, unknown>();
  for (const [key, inner] of [...(value as Map<unknown, unknown>)]) {
    copy.set(check(keySite, key), check(site.element, inner));
  }
  return copy;
}

function checkStored(site: Site, kind: ObjectKind, value: object, check: Check): object {
  if (kind === 'dictionary') {
    for (const [name, member] of membersOf(site, value)) {
      check(member, Object.hasOwn(value, name) ? Reflect.get(value, name) : undefined);
    }
  } else if (kind === 'map') {
    const keySite = site.key;
    for (const [key, inner] of value as Map<unknown, unknown>) {
      check(keySite, key);
      check(site.element, inner);
    }
  } else {
    for (const inner of value as Iterable<unknown>) check(site.element, inner);
  }
  return value;
}

/** Refuses a property that would be lost. */
function membersOf(site: Site, object: object): [name: string, site: Site][] {
  const symbol = enumerableSymbolOf(object);
  if (symbol) throw noSuchMember(site, symbol);
  const type = required(site.type);
  if (type.kind !== 'struct') return Object.keys(object).map((name) => [name, site.member(name)]);
  const extra = Object.keys(object).find((key) => !type.members.some(({ name }) => name === key));
  if (extra !== undefined) throw noSuchMember(site, extra);
  return type.members.map(({ name, type }) => [name, site.member(name, type)]);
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
