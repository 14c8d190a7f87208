/** What decorators and `define` have said about classes. Nothing here depends on a store. */
import { QuickStoreError } from '../../core/base/errors.js';
import { sharedByCopies } from '../../core/base/shared-by-copies.js';
import { storedNames } from '../format/class-names.js';
import { DELETE_RULES } from '../format/relations.js';
import { isClassGetter, isType, type Class, type Type } from '../format/types.js';

/** The options of `@field`, and of a field given to `define`. */
export interface FieldOptions {
  /**
   * `true` for an ordered index, `'unique'` for a unique one, `'hash'` for equality alone. `'each'` indexes the
   * elements of a collection, `'text'` the words of a string, and `'ignoreCase'` a string with its case folded.
   */
  index?: boolean | 'unique' | 'hash' | 'each' | 'text' | 'ignoreCase';
  /**
   * What deleting an object that this field refers to does. `'restrict'` refuses, `'clear'` sets the reference to
   * null or removes its element, and `'cascade'` deletes this object too.
   */
  onDelete?: 'restrict' | 'clear' | 'cascade';
  /** Whether deleting this object deletes what the field refers to. */
  owns?: boolean;
  /**
   * Its value when `store.create` is given none, and in objects stored before it was added. A function is called
   * for each object.
   */
  default?: unknown;
  /** The name that it may still be stored under. */
  renamedFrom?: string;
  /** Gives its value from the stored one. It runs once, if the stored type or name is another. */
  // eslint-disable-next-line @typescript-eslint/no-explicit-any
  convert?: (old: any) => unknown;
}

/** The options of `@persistent`. */
export interface ClassOptions {
  /** Ordered indexes on one or more fields. With `deferred`, `unique` is checked only at commit. */
  indexes?: readonly { fields: readonly string[]; unique?: boolean; deferred?: boolean }[];
  /** The stored name that the class may still have. */
  renamedFrom?: string;
  /** Fields that may still be stored, and whose values are to be deleted. */
  dropped?: readonly string[];
  /** Makes the instance that a loaded object starts from. Its fields are then given their stored values. */
  construct?: () => object;
}

type Expectations = Record<string, [expected: string, accepts: (value: unknown) => boolean]>;

const isString = (value: unknown): boolean => typeof value === 'string';
const isOneOf =
  (choices: readonly unknown[]) =>
  (value: unknown): boolean =>
    choices.includes(value);
const isNames = (value: unknown): boolean => Array.isArray(value) && value.every(isString);

const FIELD_OPTIONS: Expectations = {
  index: [
    "true, 'unique' or 'hash', or else 'each', 'text' or 'ignoreCase'",
    isOneOf([true, false, 'unique', 'hash', 'each', 'text', 'ignoreCase']),
  ],
  default: ['a value', () => true],
  renamedFrom: ['a name', isString],
  convert: ['a function', (value) => typeof value === 'function'],
  onDelete: ["'restrict', 'clear' or 'cascade'", isOneOf(DELETE_RULES)],
  owns: ['true or false', isOneOf([true, false])],
};
const CLASS_OPTIONS: Expectations = {
  indexes: ['an array of { fields, unique }', Array.isArray],
  renamedFrom: ['a name', isString],
  dropped: ['an array of names', isNames],
  construct: ['a function', (value) => typeof value === 'function'],
};
const INDEX_OPTIONS: Expectations = {
  fields: ['an array of names', isNames],
  unique: ['true or false', isOneOf([true, false])],
  deferred: ['true or false', isOneOf([true, false])],
};

export interface FieldDeclaration extends FieldOptions {
  /** Undefined if it was left out. */
  readonly type: Type | undefined;
  /** What `design:type` suggests. */
  readonly designType?: Type;
}

export interface BacklinkDeclaration {
  readonly source: () => Class;
  readonly field: string;
}

export class Members {
  readonly fields = new Map<string, FieldDeclaration>();
  readonly transients = new Map<string, (() => unknown) | undefined>();
  readonly backlinks = new Map<string, BacklinkDeclaration>();

  addField(
    name: string,
    type: Type | undefined,
    options: FieldOptions = {},
    designType?: Type,
  ): void {
    if (type !== undefined && !isType(type)) {
      throw invalidClass(`The type of the field ${name} is not one of t's, such as t.string`);
    }
    checkOptions(options, FIELD_OPTIONS, `the field ${name}`);
    this.checkName(name);
    this.fields.set(name, { ...options, type, designType });
  }

  addTransient(name: string, init: (() => unknown) | undefined): void {
    if (init !== undefined && typeof init !== 'function') {
      throw invalidClass(`The transient ${name} takes a function that gives its value, or nothing`);
    }
    this.checkName(name);
    this.transients.set(name, init);
  }

  addBacklink(name: string, source: () => unknown, field: string): void {
    if (!isClassGetter(source) || typeof field !== 'string') {
      throw invalidClass(
        `The back-link ${name} takes a function that gives a class, and the name of its field: () => Comment, 'issue'`,
      );
    }
    this.checkName(name);
    this.backlinks.set(name, { source, field });
  }

  private checkName(name: string): void {
    if (name === '__proto__') throw invalidClass('__proto__ cannot be a field. Rename it');
    if (this.fields.has(name) || this.transients.has(name) || this.backlinks.has(name)) {
      throw invalidClass(`${name} is declared twice. Keep one declaration`);
    }
  }
}

// A standard field decorator is not told its class, only the class's metadata object, and compilers
// make that object only if this symbol exists. Node 20 lacks it.
const METADATA: symbol = ((Symbol as { metadata?: symbol }).metadata ??=
  Symbol.for('Symbol.metadata'));

/** Keyed by a class, or by its metadata object. */
const membersByOwner = sharedByCopies('members', () => new WeakMap<object, Members>());
const declaredClasses = sharedByCopies('classes', () => new WeakMap<Class, ClassOptions>());
const latestClasses = sharedByCopies('latest classes', () => new Map<string, Class>());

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

export function declareClass(target: Class, name: string, options: ClassOptions): void {
  if (typeof target !== 'function') throw invalidClass('Only a class can be persistent');
  if (declaredClasses.has(target)) {
    throw invalidClass(`${target.name} is made persistent twice. Keep one declaration`);
  }
  declaredClasses.set(target, { ...options });
  storedNames.set(target, name);
  latestClasses.set(name, target);
}

export function latestClassNamed(name: string): Class | undefined {
  return latestClasses.get(name);
}

export function classOptionsOf(target: Class): ClassOptions {
  return declaredClasses.get(target) ?? {};
}

export function checkClass(name: unknown, options: ClassOptions): void {
  if (typeof name !== 'string' || name === '') {
    throw invalidClass("A persistent class needs a stored name, as in @persistent('Part')");
  }
  checkOptions(options, CLASS_OPTIONS, `the class ${name}`);
  for (const index of options.indexes ?? []) {
    checkOptions(index, INDEX_OPTIONS, `an index of ${name}`);
    if (!index.fields?.length) throw invalidClass(`An index of ${name} needs one or more fields`);
    if (index.deferred && !index.unique)
      throw invalidClass(`An index of ${name} is deferred, and so must be unique`);
  }
}

function checkOptions(options: object, expectations: Expectations, subject: string): void {
  checkKeys(options, Object.keys(expectations), subject);
  for (const [key, value] of Object.entries(options)) {
    const [expected, accepts] = expectations[key];
    if (value === undefined || accepts(value)) continue;
    throw invalidClass(`The option ${key} of ${subject} must be ${expected}`);
  }
}

export function checkKeys(options: unknown, valid: readonly string[], subject: string): void {
  if (typeof options !== 'object' || options === null) {
    throw invalidClass(`The options of ${subject} must be an object`);
  }
  const unknown = Object.keys(options).find((key) => !valid.includes(key));
  if (unknown === undefined) return;
  throw invalidClass(
    `${unknown} is not an option of ${subject}. The options are: ${valid.join(', ')}`,
  );
}

export function invalidClass(message: string): QuickStoreError {
  return new QuickStoreError('INVALID_CLASS', `${message}.`);
}
