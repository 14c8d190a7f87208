import { listOf } from '../collections/list-of.js';
import { MAX_NESTING } from '../values/check.js';
import type { MappedClass } from './catalog.js';
import { handleOf } from './handle-of.js';

/** The values that an object made with `new` had when it was first stored, for a rollback. */
export class Snapshot {
  private readonly values: unknown[];
  /** Each plain array in its fields, at any depth, with a copy of the elements. */
  private readonly arrays: [unknown[], unknown[]][] = [];

  constructor(
    private readonly object: Record<string, unknown>,
    private readonly mapped: MappedClass,
  ) {
    this.values = mapped.fields.map(({ name }) => (name in object ? object[name] : ABSENT));
    for (const value of this.values) {
      walk(value, (array) => this.arrays.push([array, array.slice()]), ignore);
    }
  }

  restore(): void {
    if (handleOf(this.object)?.hasAccessors) return; // Another store has committed it meanwhile.
    this.mapped.fields.forEach(({ name }, i) => {
      if (this.values[i] !== ABSENT) Reflect.set(this.object, name, this.values[i]);
    });
    for (const [array, elements] of this.arrays) {
      if (!Reflect.set(array, 'length', elements.length)) continue;
      elements.forEach((element, i) => Reflect.set(array, i, element));
    }
  }
}

/** A field that a running constructor had not set yet. */
const ABSENT = Symbol('absent');

function ignore(): void {}

/** Calls `visit` on every object that a plain object's fields refer to. They may be unchecked. */
export function forEachReferent(
  object: object,
  mapped: MappedClass,
  visit: (referent: object) => void,
): void {
  for (const { name, scalar } of mapped.fields) {
    if (!scalar) walk((object as Record<string, unknown>)[name], ignore, visit);
  }
}

function walk(
  value: unknown,
  onArray: (array: unknown[]) => void,
  onObject: (object: object) => void,
  enclosing: unknown[] = [],
): void {
  if (typeof value !== 'object' || value === null) return;
  if (!Array.isArray(value)) return onObject(value);
  if (listOf(value) || enclosing.length > MAX_NESTING || enclosing.includes(value)) {
    return;
  }
  onArray(value);
  enclosing.push(value);
  for (const element of value) walk(element, onArray, onObject, enclosing);
  enclosing.pop();
}
