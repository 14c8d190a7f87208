import { isObject } from '../format/properties.js';
import { isType, type Class, type Type } from '../format/types.js';
import { prepareBacklinks } from './backlinks.js';
import {
  checkClass,
  checkKeys,
  declareClass,
  invalidClass,
  Members,
  membersFor,
  type ClassOptions,
  type FieldOptions,
} from './declarations.js';

/** What `define` is told of a class. */
export interface Definition extends ClassOptions {
  /** The stored name. */
  name: string;
  /** The fields that the class adds to those it inherits. */
  fields: Record<string, Type | ({ type: Type } & FieldOptions)>;
  /** Properties that are not stored: their names, or for each what gives its value once loaded. */
  transient?: readonly string[] | Record<string, (() => unknown) | undefined>;
  /** Read-only Sets of the objects whose field refers to this one: `{ comments: [() => Comment, 'issue'] }`. */
  backlinks?: Record<string, readonly [source: () => unknown, field: string]>;
}

/**
 * Makes a class storable with no decorators, and returns it.
 *
 * @example
 * ```js
 * define(Part, { name: 'Part', fields: { name: t.string, x: { type: t.int32, default: 0 } } });
 * ```
 */
export function define<C extends Class>(target: C, definition: Definition): C {
  checkKeys(
    definition,
    ['name', 'fields', 'transient', 'indexes', 'renamedFrom', 'dropped', 'backlinks', 'construct'],
    'define',
  );
  const { name, indexes, renamedFrom, dropped, construct } = definition;
  const options = { indexes, renamedFrom, dropped, construct };
  checkClass(name, options);
  // Tried on a scratch copy first, so that a bad definition leaves the class as it was.
  declareMembers(new Members(), definition);
  declareClass(target, name, options);
  declareMembers(membersFor(target), definition);
  prepareBacklinks(target);
  return target;
}

function declareMembers(members: Members, definition: Definition): void {
  const { name, fields, transient = [], backlinks = {} } = definition;
  if (typeof fields !== 'object' || fields === null || typeof transient !== 'object') {
    throw invalidClass(`The fields and transients of ${name} must be given as objects`);
  }
  for (const [key, entry] of Object.entries(fields)) {
    const { type, ...options } = isType(entry) ? { type: entry } : { ...entry };
    if (type === undefined) throw invalidClass(`${name}.${key} needs a type, such as t.string`);
    members.addField(key, type, options);
  }
  if (
    !isObject(backlinks) ||
    !Object.values(backlinks).every((link) => Array.isArray(link) && link.length === 2)
  ) {
    throw invalidClass(
      `The backlinks of ${name} must be given as { comments: [() => Comment, 'issue'] }`,
    );
  }
  for (const [key, [source, field]] of Object.entries(backlinks))
    members.addBacklink(key, source, field);
  if (Array.isArray(transient)) {
    for (const key of transient as string[]) members.addTransient(key, undefined);
  } else {
    for (const [key, init] of Object.entries(transient ?? {})) {
      members.addTransient(key, init as (() => unknown) | undefined);
    }
  }
}
