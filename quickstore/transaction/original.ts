/**
 * One of the application's own objects that the transaction has been given, and what it is known to
 * hold: an image from when it was last looked at, and the calls of its methods that were seen since.
 */
import { despiteApplication } from '../../core/base/stack.js';
import { BLOB, isBinary, isCollection, LIST, type Kind } from '../format/kinds.js';
import type { Effect } from '../format/kinds/kind.js';
import { isObject } from '../format/properties.js';
import type { MappedClass } from './mapped-class.js';
import { Encoded } from './encoded.js';
import { handleOf, type Handle } from './handle.js';
import type { Level } from './journal.js';
import { walk } from './plain-walk.js';

export type Image = ArrayLike<unknown>;
/** Two items for each: the method's name, and a `Call` or else its one argument. */
export type Calls = unknown[];

class Call {
  constructor(
    readonly args: readonly unknown[],
    readonly removed: readonly unknown[],
  ) {}
}

/** Something in the pages, or in an index, that follows an original. */
export interface Dependent {
  /** One that writes the value itself looks at it first. Otherwise a change back to its image would go unseen. */
  refresh(): void;
  /** For one that was read from the store: whether a change to it matters to any query, as it may be a key or refer. */
  readonly isUrgent?: boolean;
  /** A method has done just this. False if it needs a refresh all the same. */
  absorb?(original: Original, effect: Effect): boolean;
  /** Whether a rollback of the level should leave the original as it is. */
  hasLetGo?(level: Level): boolean;
}

const RECENT_DEPENDENTS = 16;

/** What a look costs before it has compared anything. */
const ITEMS_FOR_A_LOOK = 3;
/** Bytes are compared so many for the cost of one element. */
const BYTES_TO_AN_ITEM = 64;

/** A field that was not set yet: it has no initialiser, or the constructor was still running. */
const ABSENT = Symbol('absent');

export class Original {
  image: Image;
  calls: Calls | undefined = undefined;
  /** The journal's clock when it was last known to be as `image` and `calls` say. */
  checkedAt = 0;
  /** The serial of the innermost level that has a step to restore it. */
  keptAt = 0;
  /** What it was last seen in, until it leaves that. */
  holder: Original | undefined = undefined;
  /** How many cells hold it as a live value. */
  cellCount = 0;
  /** Whether a call removed something that had been put there unseen. `replay` finds that out. */
  isBelied = false;
  dependents: Dependent[] | undefined = undefined;
  /** Whether a facade is among its items. One that is detached becomes an original itself. */
  hasFacades = false;
  /** Whether the next survey will look at it. */
  isSuspect = false;
  /** How many hidden methods or accessors it has been given. */
  hooks = 0;
  isForgotten = false;
  private handle: Handle | undefined = undefined;

  /** An object of a persistent class has `mapped`, and any other has `kind`. */
  constructor(
    readonly value: object,
    readonly kind: Kind | undefined,
    readonly mapped?: MappedClass,
  ) {
    this.image = this.takeImage();
  }

  /** What a look at it costs. */
  get weight(): number {
    const length = this.image.length + (this.calls?.length ?? 0) / 2;
    return ITEMS_FOR_A_LOOK + (isBinary(this.kind) ? length / BYTES_TO_AN_ITEM : length);
  }

  /** What it should hold by now. */
  get known(): Image {
    return this.replay(this.image, this.calls);
  }

  /** Whether it has accessors for all its fields, and so cannot change unseen. */
  get reportsAll(): boolean {
    return (
      !this.kind && this.hooks > 0 && !this.lacksField && this.mapped!.customFields.length === 0
    );
  }

  /** Whether its constructor may still be running. */
  get lacksField(): boolean {
    return !this.kind && (this.image as unknown[]).includes(ABSENT);
  }

  /** Not once it has been deleted, or another store has committed it. */
  get isPlain(): boolean {
    if (!this.mapped) return true;
    // Finding a handle takes a look-up, so it is kept.
    if (!this.handle || this.handle.state === 'disowned') this.handle = handleOf(this.value);
    return this.handle?.isPlain ?? true;
  }

  addDependent(dependent: Dependent): void {
    const { dependents } = this;
    // Many may share one date. To depend on it twice only wastes a little.
    if (!dependents) this.dependents = [dependent];
    else if (!dependents.includes(dependent, -RECENT_DEPENDENTS)) dependents.push(dependent);
  }

  takeImage(): Image {
    const { value, kind } = this;
    if (isBinary(kind)) return new Uint8Array(kind!.itemsOf(value) as Uint8Array);
    if (kind === LIST) return Array.prototype.slice.call(value) as unknown[];
    if (kind) return kind === BLOB ? Array.from(kind.itemsOf(value)) : kind.itemsOf(value);
    const { code, fields, customFields } = this.mapped!;
    const image = code.valuesOf(value);
    for (let i = 0; i < image.length; i++) {
      // One that is watched has a hidden accessor for a field that is not set.
      if (
        image[i] === undefined &&
        !Object.prototype.propertyIsEnumerable.call(value, fields[i].name)
      )
        image[i] = ABSENT;
    }
    // After its values come the encodings of those that are custom.
    for (const field of customFields) {
      const last = (this.image as Image | undefined)?.[image.length] as Encoded | undefined;
      image.push(Encoded.of(field, Reflect.get(value, field.name), last));
    }
    // And then the new objects that only those may lead to.
    for (let i = 0; i < customFields.length; i++) {
      if (!customFields[i].mayRefer) continue;
      const { contents } = image[fields.length + i] as Encoded;
      walk(contents, { unstored: (object) => void image.push(object) });
    }
    return image;
  }

  /** Notes a call that has been made. */
  noteCall(method: string, args: readonly unknown[], removed: readonly unknown[]): void {
    const calls = (this.calls ??= []);
    if (args.length === 1 && removed.length === 0) calls.push(method, args[0]);
    else calls.push(method, new Call(args, removed));
  }

  /** The image, after those calls. */
  replay(image: Image, calls: Calls | undefined, count = calls?.length ?? 0): Image {
    this.isBelied = false;
    if (count === 0) return image;
    const kind = this.kind!;
    const copy = kind.copy(this.value) as Record<string, (...args: unknown[]) => unknown>;
    kind.refill(copy, image);
    for (let i = 0; i < count; i += 2) {
      const [method, call] = [calls![i] as string, calls![i + 1]];
      if (!(call instanceof Call)) {
        copy[method](call);
        continue;
      }
      const { args, removed } = call;
      const expected = removed.length > 0 ? kind.effectOf!(copy, method, args)!.removed! : removed;
      this.isBelied ||= removed.some((item, j) => !Object.is(item, expected[j]));
      copy[method](...args);
    }
    return kind.itemsOf(copy);
  }

  holds(image: Image): boolean {
    const { value, kind } = this;
    if (!kind) {
      const values = this.mapped!.code.valuesOf(value);
      for (let i = 0; i < values.length; i++) {
        if (!isSame(values[i], image[i] === ABSENT ? undefined : image[i])) return false;
      }
      const { customFields } = this.mapped!;
      for (let i = 0; i < customFields.length; i++) {
        if (!(image[values.length + i] as Encoded).holds(values[customFields[i].position]))
          return false;
      }
      return true;
    }
    const items = kind.itemsOf(value);
    // An array whose buffer has been transferred is empty, and has no changes to save.
    if (isBinary(kind) && items.length === 0) return true;
    if (items.length !== image.length) return false;
    if (isBinary(kind) && items.length > BYTES_TO_AN_ITEM) {
      return Buffer.compare(items as Uint8Array, image as Uint8Array) === 0;
    }
    for (let i = 0; i < image.length; i++) if (!isSame(items[i], image[i])) return false;
    return true;
  }

  /** An object that leaves the store keeps the fields that its constructor went on to set. */
  restore(image: Image, staysStored: boolean): void {
    const { value, kind } = this;
    let isCurrent = !this.isPlain;
    despiteApplication(() => (isCurrent ||= this.holds(image)));
    if (isCurrent) return;
    if (kind) return void despiteApplication(() => kind.refill(value, image));
    const { fields, customFields } = this.mapped!;
    fields.forEach(({ name }, i) =>
      despiteApplication(() => {
        if (image[i] !== ABSENT) Reflect.set(value, name, image[i]);
        else if (staysStored) Reflect.deleteProperty(value, name);
      }),
    );
    customFields.forEach(({ name, position }, i) =>
      despiteApplication(() => {
        const [held, encoded] = [image[position], image[fields.length + i] as Encoded];
        let isIntact = held === ABSENT;
        despiteApplication(() => (isIntact ||= encoded.holds(held)));
        if (isIntact) return;
        const restored = encoded.restored();
        if (!Reflect.set(value, name, restored))
          Reflect.defineProperty(value, name, { value: restored });
      }),
    );
  }
}

/** As `Object.is`, which V8 seldom inlines. */
function isSame(a: unknown, b: unknown): boolean {
  return a === b ? a !== 0 || Object.is(a, b) : a !== a && b !== b;
}

export function objectsAmong({ kind }: Original, items: Image): object[] {
  return kind && !isCollection(kind) ? [] : (items as unknown[]).filter(isObject);
}

/** What is left of each once they have lost what they start with, and end with, in common. */
export function differingParts({ kind }: Original, now: Image, before: Image): [Image, Image] {
  if (kind && !isCollection(kind)) return [[], []];
  const [start, end] = sharedEnds(now, before);
  const middle = (items: Image): Image => (items as unknown[]).slice(start, items.length - end);
  return [middle(now), middle(before)];
}

/** How many items they start with in common, and how many of the rest they end with. */
export function sharedEnds(a: Image, b: Image): [start: number, end: number] {
  let [start, end] = [0, 0];
  const shared = Math.min(a.length, b.length);
  while (start < shared && a[start] === b[start]) start++;
  while (start + end < shared && a[a.length - 1 - end] === b[b.length - 1 - end]) end++;
  return [start, end];
}
