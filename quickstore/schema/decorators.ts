/** The decorators, in both dialects: the standard one, and TypeScript's `experimentalDecorators`. */
import { TYPED_ARRAYS, isType, t, type Class, type Type } from '../format/types.js';
import { prepareBacklinks, uncoverBacklink } from './backlinks.js';
import {
  checkClass,
  declareClass,
  invalidClass,
  membersFor,
  type ClassOptions,
  type FieldOptions,
  type Members,
} from './declarations.js';
import { designTypeOf } from './design-type.js';

/** An alias, and not exported, so that an application's declarations spell it out. */
type MemberDecorator = {
  (value: undefined, context: { readonly kind: 'field'; readonly static: false }): void;
  (prototype: object, name: string): void;
};

type Sorts = {
  'holds a string': string;
  'holds a number': number;
  'holds a boolean': boolean;
  'holds a bigint': bigint;
  'holds an object':
    Date | readonly unknown[] | ReadonlySet<unknown> | ReadonlyMap<unknown, unknown>;
};

type DecoratorFor<T> = [keyof T & keyof Sorts] extends [never]
  ? MemberDecorator
  : Checking<keyof T & keyof Sorts>;

/**
 * It refuses a field that can never fit its type. In each dialect the first signature takes a field that fits, or is
 * `any`. The second gives a result, which a decorator may not. Any other field might fit, and is let through.
 */
type Checking<Sort extends keyof Sorts> = {
  <V extends Sorts[Sort]>(value: undefined, context: FieldOf<V>): void;
  <V extends Sorts[Exclude<keyof Sorts, Sort>]>(
    value: undefined,
    context: FieldOf<V>,
  ): FieldDoesNotFitTypeThat<Sort, V>;
  <Name extends string, P extends Record<Name, Sorts[Sort]>>(prototype: P, name: Name): void;
  <Name extends string, P extends Record<Name, Sorts[Exclude<keyof Sorts, Sort>]>>(
    prototype: P,
    name: Name,
  ): FieldDoesNotFitTypeThat<Sort, P>;
} & MemberDecorator;

type FieldOf<V> = {
  readonly kind: 'field';
  readonly static: false;
  readonly access: { get(object: never): V };
};

/** Its name is the compiler's message. With `V` in it, decorators of different sorts can be assigned to each other. */
type FieldDoesNotFitTypeThat<Sort, V> = { sort: Sort } | V;

const DESIGN_TYPES = new Map<unknown, Type>([
  [Number, t.number],
  [String, t.string],
  [Boolean, t.boolean],
  [BigInt, t.bigint],
  [Date, t.date],
  [Uint8Array, t.bytes],
  ...TYPED_ARRAYS.flatMap((name): [unknown, Type][] => {
    const array = Reflect.get(globalThis, name) as typeof Float32Array | undefined;
    return array ? [[array, t.typedArray(array)]] : [];
  }),
]);

/**
 * Makes a class storable. `name` identifies it in the store, so the class itself can be renamed or
 * minified.
 *
 * @example
 * ```ts
 * @persistent('Part')
 * class Part {
 *   @field(t.string) name = '';
 * }
 * ```
 */
export function persistent(
  name: string,
  options: ClassOptions = {},
): (target: Class, context?: unknown) => void {
  checkClass(name, options);
  return (target, context) => {
    declareClass(target, name, options);
    // A standard decorator runs before its class is given its metadata.
    prepareBacklinks(target, (context as Partial<DecoratorContext> | undefined)?.metadata);
  };
}

/**
 * Stores a field. With `emitDecoratorMetadata`, the type of a number, string, boolean, bigint,
 * Date or typed array may be left out; with the transformer, any type may.
 *
 * @example
 * ```ts
 * class Part {
 *   @field(t.string, { index: 'unique' }) name = '';
 * }
 * ```
 */
export function field<T extends Type = Type>(type?: T, options?: FieldOptions): DecoratorFor<T>;
/** Stores a field whose type is inferred. */
export function field(options: FieldOptions): MemberDecorator;
export function field(type?: Type | FieldOptions, options?: FieldOptions): MemberDecorator {
  if (typeof options === 'string' || isContext(options)) throw missingCall('field');
  if (options === undefined && typeof type === 'object' && !isType(type))
    return field(undefined, type);
  return memberDecorator('field', (members, name, prototype) => {
    const designType = prototype && designTypeOf(prototype, name);
    members.addField(name, type as Type | undefined, options, DESIGN_TYPES.get(designType));
  });
}

/**
 * Marks a property that is not stored. On a loaded object it is what `init` returns.
 *
 * @example
 * ```ts
 * class Part {
 *   @transient(() => false) isSelected = false;
 * }
 * ```
 */
export function transient(init?: () => unknown): MemberDecorator;
export function transient(init?: () => unknown, extra?: unknown): MemberDecorator {
  if (extra !== undefined) throw missingCall('transient');
  return memberDecorator('transient', (members, name) => members.addTransient(name, init));
}

/**
 * Declares a read-only Set of the objects whose field refers to this one. It is not stored, and is always current.
 *
 * @example
 * ```ts
 * class Issue {
 *   @backlink(() => Comment, 'issue') readonly comments!: ReadonlySet<Comment>;
 * }
 * ```
 */
// The function's result is left untyped, as in `t.ref`.
export function backlink(source: () => unknown, field: string): MemberDecorator {
  if (isContext(field)) throw missingCall('backlink');
  const declare = memberDecorator('backlink', (members, name) =>
    members.addBacklink(name, source, field),
  );
  return (target: unknown, key: unknown, ...rest: unknown[]): void => {
    (declare as (...args: unknown[]) => void)(target, key, ...rest);
    if (!isContext(key)) return;
    key.addInitializer(function (this: unknown) {
      uncoverBacklink(this as object, key.name as string);
    });
  };
}

function memberDecorator(
  decorator: string,
  declare: (members: Members, name: string, prototype?: object) => void,
): MemberDecorator {
  return (target: unknown, key: unknown, descriptor?: unknown): void => {
    const context = isContext(key) ? key : undefined;
    const name = context ? context.name : key;
    const isPlainField = context
      ? context.kind === 'field' && !context.static && !context.private
      : typeof target === 'object' && descriptor === undefined;
    if (!isPlainField || typeof name !== 'string') {
      throw invalidClass(
        `@${decorator} cannot go on ${String(name)}: it is for instance fields with ordinary names, not for static, #private or accessor members`,
      );
    }
    if (!context) declare(membersFor((target as object).constructor), name, target as object);
    else if (context.metadata) declare(membersFor(context.metadata), name);
    else throw invalidClass('Standard decorators need metadata support: TypeScript 5.2 or later');
  };
}

function isContext(value: unknown): value is ClassMemberDecoratorContext {
  return typeof value === 'object' && value !== null && 'addInitializer' in value;
}

function missingCall(decorator: string): Error {
  return invalidClass(`@${decorator} needs its parentheses: @${decorator}()`);
}
