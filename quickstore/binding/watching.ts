/**
 * Makes originals report their changes, once a transaction has too many to look at each time. An object
 * made with `new` gets accessors, and a collection or a date gets hidden methods. Both go at its end.
 */
import { LIST, type Kind } from '../format/kinds.js';
import { LIST_ADDERS } from '../format/kinds/list.js';
import { defineValue, hiddenProperties, isObject } from '../format/properties.js';
import { Attachment } from '../transaction/attachment.js';
import type { MappedClass } from '../transaction/catalog.js';
import { handleOf } from '../transaction/handle.js';
import type { Original } from '../transaction/original.js';
import type { Originals, Watcher } from '../transaction/originals.js';

type Method = (this: object, ...args: unknown[]) => unknown;

export function isWatched(object: object): boolean {
  return Object.hasOwn(object, FIELDS);
}

/** The hidden property of a watched object that has the values of its fields. */
const FIELDS = Symbol('fields');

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
    const isFree = Object.isExtensible(object) && !Object.hasOwn(object, FIELDS);
    if (!isFree || !original.isPlain || original.isForgotten) return;
    const fields = new Fields(original, new Array<unknown>(mapped.fields.length));
    original.hooks = 1;
    Object.defineProperty(object, FIELDS, { value: fields, configurable: true });
    const accessors = this.accessorsFor(mapped);
    for (const { name, position } of mapped.fields) {
      const own = Object.getOwnPropertyDescriptor(object, name);
      if (own ? !own.writable : name in object) continue;
      fields.values[position] = own?.value;
      // One that is not set yet is not enumerable until it is.
      Reflect.defineProperty(object, name, accessors[position]);
    }
  }

  private unwatchFields(object: object, mapped: MappedClass): void {
    const { values } = Reflect.get(object, FIELDS) as Fields;
    const accessors = this.accessorsFor(mapped);
    let isWhole = true;
    // One that has been adopted has its accessors for good.
    for (const { name, position } of handleOf(object)?.state === 'stored' ? [] : mapped.fields) {
      const own = Object.getOwnPropertyDescriptor(object, name);
      if (own?.get !== accessors[position].get) continue;
      const isUnset = !own!.enumerable && values[position] === undefined;
      const isDone = isUnset
        ? Reflect.deleteProperty(object, name)
        : defineValue(object, name, values[position]);
      isWhole &&= isDone;
    }
    // If it has been sealed, its accessors stay.
    if (isWhole) Reflect.deleteProperty(object, FIELDS);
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
    accessors = mapped.fields.map(({ name, position }) => ({
      configurable: true,
      get(this: { [FIELDS]: Fields }): unknown {
        const value = this[FIELDS].values[position];
        if (isObject(value)) lend(value);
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
