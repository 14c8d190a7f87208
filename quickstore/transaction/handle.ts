/**
 * What ties one of the application's objects to its record.
 *
 * | State     | Means                                           | Its fields are      |
 * | --------- | ----------------------------------------------- | ------------------- |
 * | arrived   | made with `new`, and taken in; it has no id yet | its own             |
 * | placed    | it has an id, and a record that is still empty  | its own             |
 * | written   | the commit has filled its record                | its own             |
 * | withdrawn | deleted before its first commit                 | refused             |
 * | stored    | loaded, created or committed; perhaps deleted   | those of its record |
 * | disowned  | rolled back: it is an unstored object again     | its own             |
 */
import { types } from 'node:util';
import { assert, QuickStoreError } from '../../core/base/errors.js';
import { NO_PAGE, type PageId } from '../../core/page/page.js';
import type { ObjectId } from '../format/cell.js';
import type { Row } from '../format/row.js';
import { Adopt } from './adopt.js';
import type { MappedClass, MappedField } from './mapped-class.js';
import type { Group, IdentityTable } from './identity-table.js';

export type State = 'arrived' | 'placed' | 'written' | 'withdrawn' | 'stored' | 'disowned';

const NEXT_STATES: Record<State, readonly State[]> = {
  arrived: ['placed', 'disowned'],
  placed: ['written', 'withdrawn', 'disowned'],
  written: ['stored', 'withdrawn', 'disowned'],
  withdrawn: ['placed', 'stored', 'disowned'],
  stored: [],
  disowned: [],
};

/** A hidden property of each stored object, which gives its handle through a Proxy of the object too. */
export const HANDLE = Symbol('handle');

/** The handles of objects that are still plain. Those must gain no private field before `adopt`. */
const pendingHandles = new Map<unknown, Handle>();

/** What the transaction needs of the layer that stands between it and the application. */
export interface Binder {
  /** The one object for a row. It reads no page. `transients` are those properties' values. */
  objectAt(row: Row, transients?: ReadonlyMap<string, unknown>, mapped?: MappedClass): object;
  /** For an object made with `new`, which has arrived. */
  handleFor(mapped: MappedClass, object: object): Handle;
}

export abstract class Handle implements Row {
  page: PageId = NO_PAGE;
  slot = 0;
  stamp = 0;
  group: Group | undefined = undefined;
  /** While it is coming in: its position among the transaction's newcomers. */
  arrival = 0;

  constructor(
    readonly mapped: MappedClass,
    readonly object: object,
    public state: State,
    /** When the object was last known not to have been collected as garbage. */
    public era: number,
  ) {
    if (state === 'stored') new Handled(this);
  }

  get classId(): number {
    return this.mapped.id;
  }

  /** Whether it is in the store, or coming into it, and still holds its own values. */
  get isPlain(): boolean {
    const { state } = this;
    return state === 'arrived' || state === 'placed' || state === 'written';
  }

  /** Libraries that copy or wrap every property pass over an object with a tag. */
  get [Symbol.toStringTag](): string {
    return 'QuickStore';
  }

  /** A step may be run again, so it may already be in that state. */
  become(state: State): void {
    assert(state === this.state || NEXT_STATES[this.state].includes(state), 'states go in order');
    this.state = state;
  }

  identify({ page, slot, stamp }: ObjectId, identities: IdentityTable): void {
    this.page = page;
    this.slot = slot;
    this.stamp = stamp;
    this.group = identities.add(stamp, this.object);
  }

  /** Whether it has not been deleted. */
  abstract exists(): boolean;
  /** For one that is stored: the field's value, which for a custom one is not decoded. */
  abstract storedValue(field: MappedField): unknown;
  /** For one that is stored: gives a field a copy of the value, which has been checked. */
  abstract assign(field: MappedField, value: unknown, checked: unknown): void;
  /** After its commit: its fields become accessors. It may be cut short, and run again. */
  abstract adopt(): void;
}

/** Attaches a handle to an object, invisibly. It does a WeakMap's job, at a field's cost. */
class Handled extends Adopt {
  readonly #handle: Handle;

  constructor(handle: Handle) {
    super(handle.object);
    this.#handle = handle;
  }

  static has(object: object): boolean {
    return #handle in object;
  }

  static get(this: void, value: unknown): Handle | undefined {
    if (typeof value !== 'object' || value === null) return undefined;
    if (#handle in value) return value.#handle;
    return pendingHandles.size > 0 && !Array.isArray(value) ? pendingHandles.get(value) : undefined;
  }
}

/** Undefined for anything but an object that some store has taken in. It runs no trap. */
export const handleOf = Handled.get;

/** As `handleOf`, for what the application gave, which may be a Proxy of such an object. */
export function handleBehind(value: unknown): Handle | undefined {
  const handle = handleOf(value);
  if (handle || !types.isProxy(value)) return handle;
  const found: unknown = Reflect.getOwnPropertyDescriptor(value as object, HANDLE)?.value;
  return found instanceof Handle ? found : undefined;
}

/** Until `attachHandle` or `detachHandle`. */
export function lendHandle(handle: Handle): void {
  pendingHandles.set(handle.object, handle);
}

/** For good. It may be called again. */
export function attachHandle(handle: Handle): void {
  if (!Handled.has(handle.object)) new Handled(handle);
  detachHandle(handle);
}

export function detachHandle({ object }: Handle): void {
  pendingHandles.delete(object);
}

export function deleted({ name }: MappedClass): QuickStoreError {
  return new QuickStoreError(
    'OBJECT_DELETED',
    `This ${name} is no longer in the store: it was deleted, or made by a transaction that rolled back. Test for that with store.has.`,
  );
}
