/**
 * Twins are copies of one class, with one stored name and the same fields. A hot reload makes them, and
 * so does a bundler that gives each route its own copy of a module.
 */
import { storedNameOf } from '../format/class-names.js';
import { isSameRelations } from '../format/relations.js';
import { isSameIndex } from '../format/stored-schema.js';
import { describeType, toStoredType } from '../format/stored-type.js';
import type { ClassModel } from './model.js';
import { relationsOf } from './relations.js';

/** In words. Undefined if they are twins. */
export function differenceBetween(known: ClassModel, other: ClassModel): string | undefined {
  const typesOf = ({ fields }: ClassModel): Map<string, string> =>
    new Map(fields.map(({ label, type }) => [label, describeType(toStoredType(type))]));
  const [before, after] = [typesOf(known), typesOf(other)];
  for (const label of new Set([...before.keys(), ...after.keys()])) {
    const [was, is] = [before.get(label), after.get(label)];
    if (was !== is)
      return `${label} ${!was ? 'is new' : !is ? 'has gone' : `was ${was}, and is ${is}`}`;
  }
  if (known.parent?.name !== other.parent?.name) return 'it has another base class';
  if (!isSameRelations(relationsOf(known), relationsOf(other)))
    return 'it has other delete rules or back-links';
  const isKept = other.indexes.every((a) => known.indexes.some((b) => isSameIndex(a, b)));
  return isKept && other.indexes.length === known.indexes.length
    ? undefined
    : 'it has other indexes';
}

/** A stored object has one prototype, so `instanceof` must take it for an instance of each twin. */
export function joinTwins(...twins: ClassModel[]): void {
  for (let model of twins) {
    while (model.parent) model = model.parent;
    if (model.target[Symbol.hasInstance] !== Function.prototype[Symbol.hasInstance]) continue;
    Reflect.defineProperty(model.target, Symbol.hasInstance, {
      value: hasInstance,
      configurable: true,
    });
  }
}

/** Subclasses inherit it. */
function hasInstance(this: object, value: unknown): boolean {
  if (Function.prototype[Symbol.hasInstance].call(this, value)) return true;
  const name = storedNameOf(this);
  if (name === undefined || typeof value !== 'object' || value === null) return false;
  for (let p = Reflect.getPrototypeOf(value); p !== null; p = Reflect.getPrototypeOf(p)) {
    if (storedNameOf(p.constructor) === name) return true;
  }
  return false;
}
