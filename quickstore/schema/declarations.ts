/** What decorators and `define` have said about classes. Nothing here depends on a store. */
import { QuickStoreError } from '../../core/base/errors.js';
import { isType, type Class, type Type } from './types.js';

export interface FieldOptions {
  /** The value that `store.create` gives the field when it is left out. */
  default?: unknown;
}

export interface FieldDeclaration extends FieldOptions {
  /** Undefined if it was left out and could not be inferred. */
  readonly type: Type | undefined;
}

export class Members {
  readonly fields = new Map<string, FieldDeclaration>();
  readonly transients = new Map<string, (() => unknown) | undefined>();

  addField(name: string, type: Type | undefined, options: FieldOptions = {}): void {
    if (type !== undefined && !isType(type)) {
      throw invalidClass(`The type of the field ${name} is not one of t's, such as t.string`);
    }
    checkKeys(options, ['default'], `the field ${name}`);
    this.checkName(name);
    this.fields.set(name, { ...options, type });
  }

  addTransient(name: string, init: (() => unknown) | undefined): void {
    if (init !== undefined && typeof init !== 'function') {
      throw invalidClass(`The transient ${name} takes a function that gives its value, or nothing`);
    }
    this.checkName(name);
    this.transients.set(name, init);
  }

  private checkName(name: string): void {
    if (name === '__proto__') throw invalidClass('__proto__ cannot be a field. Rename it');
    if (this.fields.has(name) || this.transients.has(name)) {
      throw invalidClass(`${name} is declared twice. Keep one declaration`);
    }
  }
}

// A standard field decorator is not told its class, only the class's metadata object, and compilers
// make that object only if this symbol exists. Node 20 lacks it.
const METADATA: symbol = ((Symbol as { metadata?: symbol }).metadata ??=
  Symbol.for('Symbol.metadata'));

/** Keyed by a class, or by its metadata object. */
const membersByOwner = new WeakMap<object, Members>();
const storedNames = new WeakMap<Class, string>();

export function membersFor(owner: object): Members {
  let members = membersByOwner.get(owner);
  if (!members) membersByOwner.set(owner, (members = new Members()));
  return members;
}

/** What the class itself declares, not what it inherits. */
export function ownMembers(target: Class): Members[] {
  const metadata = Object.getOwnPropertyDescriptor(target, METADATA)?.value as object | undefined;
  return [target, metadata].flatMap((owner) => (owner && membersByOwner.get(owner)) ?? []);
}

export function declareClass(target: Class, name: string): void {
  if (typeof target !== 'function') throw invalidClass('Only a class can be persistent');
  if (storedNames.has(target)) {
    throw invalidClass(`${target.name} is made persistent twice. Keep one declaration`);
  }
  storedNames.set(target, name);
}

export function storedNameOf(target: unknown): string | undefined {
  return storedNames.get(target as Class);
}

export function checkStoredName(name: unknown): asserts name is string {
  if (typeof name !== 'string' || name === '') {
    throw invalidClass("A persistent class needs a stored name, as in @persistent('Part')");
  }
}

export function checkKeys(options: unknown, valid: readonly string[], subject: string): void {
  if (typeof options !== 'object' || options === null) {
    throw invalidClass(`The options of ${subject} must be an object`);
  }
  const unknown = Object.keys(options).find((key) => !valid.includes(key));
  if (unknown === undefined) return;
  const choices = valid.length > 0 ? `The options are: ${valid.join(', ')}` : 'Leave it out';
  throw invalidClass(`${unknown} is not an option of ${subject}. ${choices}`);
}

export function invalidClass(message: string): QuickStoreError {
  return new QuickStoreError('INVALID_CLASS', `${message}.`);
}
