/**
 * Makes originals report their changes, once a transaction has too many to look at each time. An object
 * made with `new` gets accessors, and a collection or a date gets hidden methods. Both go at its end.
 */
import { despiteApplication } from '../../core/base/stack.js';
import { LIST, type Kind } from '../format/kinds.js';
import { LIST_ADDERS } from '../format/kinds/list.js';
import { hiddenProperties, isObject } from '../format/properties.js';
import { Attachment } from '../transaction/attachment.js';
import type { MappedClass } from '../transaction/mapped-class.js';
import type { Original } from '../transaction/original.js';
import type { Originals, Watcher } from '../transaction/originals.js';
import { finishRedefining, redefine } from './shapes.js';

type Method = (this: object, ...args: unknown[]) => unknown;

/** The hidden property of a watched object that has the values of its fields. */
export const FIELDS = Symbol('fields');

export function isWatched(object: object): boolean {
  return Object.hasOwn(object, FIELDS);
}

class Fields {
  constructor(
    readonly original: Original,
    readonly values: unknown[],
  ) {}

  /** Libraries that copy or wrap every property pass over an object with a tag. */
  get [Symbol.toStringTag](): string {
    return 'QuickStore';
  }
}

export class Watching implements Watcher {
  private readonly methods = new Map<Kind, [name: string, descriptor: PropertyDescriptor][]>();
  private readonly accessors = new WeakMap<MappedClass, PropertyDescriptor[]>();

  /** `lend` is told of each object that a getter hands out. */
  constructor(
    private readonly originals: Originals,
    private readonly lend: (value: object) => void,
  ) {}

  watch(original: Original): void {
    const { value, kind, mapped, hooks } = original;
    if (mapped) return hooks === 0 ? this.watchFields(original, mapped) : undefined;
    const methods = this.methodsFor(kind!);
    // Most arrays are empty, and few methods can change those.
    const isEmpty = kind === LIST && original.image.length === 0 && !original.calls;
    const wanted = isEmpty ? LIST_ADDERS : methods.length;
    // A facade reports for itself.
    if (hooks >= wanted || original.isForgotten || Attachment.behind(value)) return;
    original.hooks = wanted;
    for (let i = hooks; i < wanted; i++) {
      const [name, method] = methods[i];
      if (!Object.hasOwn(value, name)) Reflect.defineProperty(value, name, method);
    }
  }

  unwatch({ value, kind, mapped, hooks }: Original): void {
    if (mapped) return this.unwatchFields(value, mapped);
    const methods = this.methodsFor(kind!);
    // Last first, which gives V8 its shape back.
    for (let i = hooks - 1; i >= 0; i--) {
      const [name, method] = methods[i];
      if (Reflect.get(value, name) === method.value) Reflect.deleteProperty(value, name);
    }
  }

  private watchFields(original: Original, mapped: MappedClass): void {
    const { value: object } = original;
    const isFree = Object.isExtensible(object) && !isWatched(object);
    if (!isFree || !original.isPlain || original.isForgotten) return;
    const fields = new Fields(original, new Array<unknown>(mapped.fields.length));
    const accessors = this.accessorsFor(mapped);
    const replacement = (key: PropertyKey): PropertyDescriptor | undefined => {
      const field = mapped.fieldsByName.get(key as string);
      const own = field && Object.getOwnPropertyDescriptor(object, key)!;
      if (!own?.writable || !own.enumerable || !own.configurable) return undefined;
      fields.values[field!.position] = own.value;
      return accessors[field!.position];
    };
    original.hooks = 1;
    Object.defineProperty(object, FIELDS, { value: fields, configurable: true });
    redefine(object, replacement);
    for (const { name, position } of mapped.fields) {
      // One that is not set yet is not enumerable until it is.
      if (!(name in object))
        Reflect.defineProperty(object, name, { ...accessors[position], enumerable: false });
    }
  }

  private unwatchFields(object: object, mapped: MappedClass): void {
    finishRedefining(object);
    // One that has been adopted has its accessors for good, and one that has been sealed keeps these.
    if (!Object.getOwnPropertyDescriptor(object, FIELDS)?.configurable) return;
    const { values } = Reflect.get(object, FIELDS) as Fields;
    const accessors = this.accessorsFor(mapped);
    redefine(object, (key) => {
      const position = mapped.fieldsByName.get(key as string)?.position;
      const own = Object.getOwnPropertyDescriptor(object, key)!;
      if (position === undefined) return key === FIELDS ? null : undefined;
      if (own.get !== accessors[position].get) return undefined;
      const value = values[position];
      return own.enumerable
        ? { value, writable: true, enumerable: true, configurable: true }
        : null;
    });
  }

  private methodsFor(kind: Kind): [string, PropertyDescriptor][] {
    let methods = this.methods.get(kind);
    if (methods) return methods;
    const { originals } = this;
    const { prototype = {}, names = [] } = kind.mutators ?? {};
    const reporting = (name: string, native = Reflect.get(prototype, name) as Method): Method =>
      function (...args) {
        return originals.during(this, name, args, () => native.apply(this, args));
      };
    methods = Object.entries(
      hiddenProperties(Object.fromEntries(names.map((name) => [name, reporting(name)]))),
    );
    this.methods.set(kind, methods);
    return methods;
  }

  private accessorsFor(mapped: MappedClass): PropertyDescriptor[] {
    let accessors = this.accessors.get(mapped);
    if (accessors) return accessors;
    const { originals, lend } = this;
    accessors = mapped.fields.map(({ name, position, mayChangeUnseen, isCustom }) => ({
      enumerable: true,
      configurable: true,
      get(this: { [FIELDS]: Fields }): unknown {
        const { original, values } = this[FIELDS];
        const value = values[position];
        if (isCustom && !originals.isBusy && !original.isSuspect) {
          // The look dates a change that follows, which may be one that mends the value.
          despiteApplication(() => originals.look(original));
          originals.suspect(original);
        }
        if (mayChangeUnseen && isObject(value)) lend(value);
        return value;
      },
      set(this: { [FIELDS]: Fields }, value: unknown): void {
        const { original, values } = this[FIELDS];
        if (values[position] === undefined)
          Reflect.defineProperty(original.value, name, { enumerable: true });
        values[position] = value;
        originals.didChange(original);
      },
    }));
    this.accessors.set(mapped, accessors);
    return accessors;
  }
}
