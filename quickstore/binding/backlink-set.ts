/**
 * What a back-link gives: a read-only Set that holds nothing, and asks the index of referrers each time. So it is
 * always current, even if it was read before its object was stored.
 */
import { Cursor } from '../../core/base/cursor.js';
import { storedNameOf } from '../format/class-names.js';
import { isObject } from '../format/properties.js';
import type { Row } from '../format/row.js';
import { Link, Referrers } from '../records/values/referrers.js';
import { backlinkReaders, unchangeable } from '../schema/backlinks.js';
import type { ClassModel } from '../schema/model.js';
import { deleted, handleBehind } from '../transaction/handle.js';
import { Transactions } from '../transaction/transactions.js';
import { INSPECT, unreadable, type InspectOptions } from './inspect.js';
import type { Cells } from './facade.js';
import type { MappedHandle } from './mapped-handle.js';

/** All that the real one holds. It makes `structuredClone` say why it fails, and not copy nothing. */
const PLACEHOLDER = Symbol('a back-link, whose members [...it] gives,');

/** The index, as it was when some rows were read from it. */
interface View {
  readonly cells: Cells;
  readonly referrers: Referrers;
  readonly version: number;
}

/** After the row at `index`. The rest of `rows` comes next, unless the index has changed. */
interface Position {
  readonly view: View;
  readonly rows: readonly Row[];
  readonly index: number;
}

/** By the name of the back-link. */
const sets = new Map<string, WeakMap<object, BacklinkSet>>();

export function serveBacklinks({ prototype, backlinks }: ClassModel): void {
  if (backlinks.size > 0) backlinkReaders.set(prototype, setFor);
}

function setFor(given: object, name: string): BacklinkSet {
  const object = handleBehind(given)?.object ?? given;
  const byObject = sets.get(name) ?? new WeakMap<object, BacklinkSet>();
  let set = byObject.get(object);
  if (!set) sets.set(name, byObject.set(object, (set = new BacklinkSet(object, name))));
  return set;
}

class BacklinkSet extends Set<object> {
  readonly #object: object;
  readonly #name: string;

  constructor(object: object, name: string) {
    super();
    super.add(PLACEHOLDER as never);
    this.#object = object;
    this.#name = name;
  }

  override get size(): number {
    return this.#view()?.referrers.size ?? 0;
  }

  override has(value: unknown): boolean {
    const view = this.#view();
    const row = isObject(value) && view?.cells.overlay.rowOf(value);
    return !!row && view!.referrers.has(row);
  }

  override values(): SetIterator<object> {
    return this.#cursor((member) => member);
  }

  override keys(): SetIterator<object> {
    return this.values();
  }

  override [Symbol.iterator](): SetIterator<object> {
    return this.values();
  }

  override entries(): SetIterator<[object, object]> {
    return this.#cursor((member) => [member, member]);
  }

  override forEach(
    visit: (value: object, key: object, set: Set<object>) => void,
    self?: unknown,
  ): void {
    new Set<object>().forEach(visit); // Throws what a Set would for a bad callback.
    for (const member of this) visit.call(self, member, member, this);
  }

  override add(): never {
    throw unchangeable(`${storedNameOf(this.#object.constructor)}.${this.#name}`);
  }

  override delete(): never {
    return this.add();
  }

  override clear(): never {
    return this.add();
  }

  [INSPECT](depth: number | null, options: InspectOptions): unknown {
    if (depth !== null && depth < 0) return options.stylize('[Set]', 'special');
    try {
      return new Set(this);
    } catch (error) {
      return unreadable('Set', error, options);
    }
  }

  /** Undefined while its object is in no store. */
  #view(): View | undefined {
    const object = this.#object;
    // It may have come into a store by way of a plain array, which tells nobody.
    if (!handleBehind(object)) Transactions.prepareQueries();
    const handle = handleBehind(object) as MappedHandle | undefined;
    if (!handle) return undefined;
    const { cells } = handle.bound;
    const link = new Link(cells.records, handle.mapped.layout.backlinks.get(this.#name)!);
    const version = upToDate(cells, link);
    if (!handle.exists()) throw deleted(handle.mapped);
    return { cells, referrers: new Referrers(link, handle), version };
  }

  /** Like a Set's own iterator, it visits members that are added, and skips those that have gone. */
  #cursor<T>(valueOf: (member: object) => T): SetIterator<T> {
    return new Cursor<Position | undefined, T>(undefined, (last) => {
      let view = last ? last.view : this.#view();
      if (!view) return undefined;
      const { cells, referrers } = view;
      const version = last ? upToDate(cells, referrers.link) : view.version;
      let rows = last?.rows ?? [];
      let index = last ? last.index + 1 : 0;
      if (version !== view.version || index >= rows.length) {
        rows = referrers.after(last ? rows[last.index].stamp : 0);
        index = 0;
        view = { cells, referrers, version };
      }
      if (rows.length === 0) return undefined;
      return [valueOf(cells.decoder.objectAt(rows[index])), { view, rows, index }];
    }) as unknown as SetIterator<T>;
  }
}

/** Gives a number that goes up whenever the index may have changed. */
function upToDate({ transactions, records }: Cells, { index }: Link): number {
  transactions.prepareQuery();
  transactions.prepareIndex(index);
  return index.changes + records.client.generation;
}

// Any other method that this Node has, such as `union`, would read the real one, and is run on a copy.
for (const name of Object.getOwnPropertyNames(Set.prototype)) {
  if (Object.hasOwn(BacklinkSet.prototype, name)) continue;
  const native = Reflect.get(Set.prototype, name) as (...args: unknown[]) => unknown;
  const value = function (this: BacklinkSet, ...args: unknown[]): unknown {
    return native.apply(new Set(this), args);
  };
  Object.defineProperty(BacklinkSet.prototype, name, { value, writable: true, configurable: true });
}
// So that it equals a Set with the same members, and Vue leaves it as it is.
Object.defineProperties(BacklinkSet.prototype, {
  constructor: { value: Set },
  __v_skip: { value: true },
});
