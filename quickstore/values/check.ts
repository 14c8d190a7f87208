/** Decides whether a value may be stored. It runs before any write, so a refusal changes nothing. */
import { QuickStoreError } from '../../core/base/errors.js';
import { handleOf } from '../mapping/handle-of.js';
import type { Heap } from '../mapping/heap.js';
import { storedNameOf } from '../schema/declarations.js';
import type { Class, Type } from '../schema/types.js';
import { scalarOf, SCALARS } from './scalars.js';

export const MAX_NESTING = 64;

export function checkValue(heap: Heap, type: Type, value: unknown, label: string): void {
  check(heap, type, value, label, undefined);
}

/** `enclosing` is the arrays that the value lies within. */
function check(
  heap: Heap,
  type: Type,
  value: unknown,
  label: string,
  enclosing: unknown[] | undefined,
): void {
  switch (type.kind) {
    case 'optional':
      if (value !== null && value !== undefined) check(heap, type.inner, value, label, enclosing);
      return;
    case 'string':
      if (typeof value !== 'string') throw refusal(label, enclosing, 'a string', value);
      return;
    case 'ref':
      if (!isInstance(value, type.target())) {
        throw refusal(label, enclosing, `a ${storedNameOf(type.target())}`, value);
      }
      return checkObject(heap, value, label);
    case 'list':
      if (!Array.isArray(value)) throw refusal(label, enclosing, 'an array', value);
      return checkElements(heap, type.element, value, label, enclosing);
    case 'any':
      if (Array.isArray(value)) return checkElements(heap, type, value, label, enclosing);
      if (isPersistentInstance(value)) return checkObject(heap, value, label);
      if (isStorablePrimitive(value)) return;
      throw refusal(
        label,
        enclosing,
        'an object of a persistent class, an array, a string, a number, a 64-bit bigint, a boolean, null or undefined',
        value,
      );
    default: {
      const scalar = scalarOf(type)!;
      if (!scalar.accepts(value)) throw refusal(label, enclosing, scalar.expected, value);
    }
  }
}

export function checkElements(
  heap: Heap,
  type: Type,
  elements: readonly unknown[],
  label: string,
  enclosing: unknown[] = [],
): void {
  if (enclosing.includes(elements)) {
    throw new QuickStoreError('INVALID_VALUE', `${label} holds an array that contains itself.`);
  }
  if (enclosing.length === MAX_NESTING) {
    throw new QuickStoreError(
      'LIMIT_EXCEEDED',
      `${label} nests more than ${MAX_NESTING} deep. Use persistent objects for deep structures.`,
    );
  }
  enclosing.push(elements);
  for (let i = 0; i < elements.length; i++) check(heap, type, elements[i], label, enclosing);
  enclosing.pop();
}

/** An object that is to be referred to, or added. */
export function checkObject(heap: Heap, object: object, label: string): void {
  const handle = handleOf(object);
  if (!handle) {
    heap.catalog.classOfObject(object, label);
  } else if (handle.heap !== heap) {
    throw new QuickStoreError(
      'WRONG_STORE',
      `${label} cannot take this ${handle.mapped.name}: it belongs to another store, or to an earlier opening of this one. Make a copy, or read it again.`,
    );
  }
}

export function isPersistentInstance(value: unknown): value is object {
  if (typeof value !== 'object' || value === null) return false;
  for (let p = Reflect.getPrototypeOf(value); p !== null; p = Reflect.getPrototypeOf(p)) {
    if (storedNameOf(p.constructor) !== undefined) return true;
  }
  return false;
}

export function describeValue(value: unknown): string {
  if (typeof value === 'string') {
    return `the string ${JSON.stringify(value.length > 40 ? `${value.slice(0, 40)}…` : value)}`;
  }
  if (typeof value === 'bigint') return SCALARS.int64.accepts(value) ? `${value}n` : 'a larger one';
  if (typeof value === 'function') return 'a function';
  if (typeof value !== 'object' || value === null) return String(value);
  if (Array.isArray(value)) return 'an array';
  const target = Reflect.getPrototypeOf(value)?.constructor;
  return !target || target === Object
    ? 'a plain object'
    : `a ${storedNameOf(target) ?? target.name}`;
}

function isInstance(value: unknown, target: Class): value is object {
  return Object.prototype.isPrototypeOf.call(target.prototype, value as object);
}

function isStorablePrimitive(value: unknown): boolean {
  if (typeof value === 'bigint') return SCALARS.int64.accepts(value);
  return value === null || !['object', 'function', 'symbol'].includes(typeof value);
}

function refusal(
  label: string,
  enclosing: unknown[] | undefined,
  expected: string,
  value: unknown,
): QuickStoreError {
  const subject = enclosing ? `An element of ${label}` : label;
  const hint = value === null || value === undefined ? ' Give it a value, or use t.optional.' : '';
  return new QuickStoreError(
    'INVALID_VALUE',
    `${subject} must be ${expected}, not ${describeValue(value)}.${hint}`,
  );
}
