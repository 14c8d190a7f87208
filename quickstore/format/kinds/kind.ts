import type { CellKind } from '../cell.js';
import type { Path } from '../path.js';
import type { Type } from '../types.js';

/** Checks what is inside a value, and gives what to store for it. */
export type Check = (path: Path, inner: unknown) => unknown;

/** In a struct's values: a member that it does not have. */
export const ABSENT = Symbol('absent');

/** What a Set, a Map or a plain object held when it was checked: the items that its writer takes. */
export class Snapshot {
  constructor(
    readonly kind: Kind,
    readonly items: readonly unknown[],
  ) {}
}

/** The forms that a body can take. `To` says where it goes. */
export interface Writer<To> {
  bytes(to: To, bytes: Uint8Array): void;
  typedArray(to: To, body: Uint8Array): void;
  elements(to: To, values: readonly unknown[]): void;
  /** Except for a set, keys and values in turn. */
  entries(to: To, items: Iterable<unknown>): void;
  /** In the order of their cells. */
  members(to: To, values: readonly unknown[]): void;
  blob(to: To, blob: object): void;
}

/** Makes the objects that stand for stored values. `From` says where one is. */
export type Reader<From> = Record<
  'list' | 'collection' | 'struct' | 'dictionary' | 'bytes' | 'blob',
  (from: From) => object
>;

/** What a call of a method is about to do to a collection. */
export interface Effect {
  readonly added?: readonly unknown[];
  readonly removed?: readonly unknown[];
}

/** A kind of value that JavaScript sees as an object, and that is not of a persistent class. */
export interface Kind<Value extends object = object> {
  /** As a dump writes it. */
  readonly name: string;
  /** As `show` prints it. For the language's own classes, what `Object.prototype.toString` gives. */
  readonly title: string;
  /** Completes "must be …". */
  readonly expected: string;
  /** The type that takes it, besides `any`. */
  readonly type: Type['kind'];
  /** The cells that hold it. */
  readonly cells: readonly CellKind[];
  /** The names of its methods that change it, and the prototype that has them. */
  readonly mutators?: { readonly prototype: object; readonly names: readonly string[] };

  is(value: object): boolean;
  /** Its elements; or its keys and values, in turn. It may be the value itself. */
  itemsOf(value: Value): ArrayLike<unknown>;
  /** Makes it hold those items. It passes over what has been frozen. */
  refill(value: Value, items: ArrayLike<unknown>): void;
  /** For a collection, an empty one. */
  copy(value: Value): Value;
  /**
   * Only a collection has it. Returns a copy or a snapshot, so that the application's getters and iterators
   * run once. One that is not about to be encoded, or is stored and may be too large to hold, is only visited.
   */
  check?(value: Value, path: Path, check: Check, isVisited: boolean): object;
  /** Undefined unless the call's result follows from these arguments alone. */
  effectOf?(value: Value, method: string, args: readonly unknown[]): Effect | undefined;
  /** Which of its cells it takes under the path, if it has several. */
  cellAt?(path: Path): CellKind;
  /** The size of a body that a collection can be written over later. */
  roomFor?(value: Value, path: Path): number;
  /** A date has neither, as it lies wholly in its cell. */
  encode?<To>(value: Value | Snapshot, path: Path, writer: Writer<To>, to: To): void;
  decode?<From>(reader: Reader<From>, from: From, cell: CellKind): object;
}

export function eachPair(
  items: ArrayLike<unknown>,
  visit: (key: never, value: unknown) => unknown,
): void {
  for (let i = 0; i < items.length; i += 2) visit(items[i] as never, items[i + 1]);
}

export function flatPairs(pairs: Iterable<readonly [unknown, unknown]>): unknown[] {
  const items = [];
  for (const [key, value] of pairs) items.push(key, value);
  return items;
}
