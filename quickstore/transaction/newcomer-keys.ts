/**
 * The index entries that newcomers will have, in memory, so that a query need not test each of them.
 * They are kept only for the indexes that queries use. The looks at the originals keep them right.
 */
import { textOf } from '../../core/base/bytes.js';
import type { Key } from '../format/keys.js';
import { isObject } from '../format/properties.js';
import type { ClassIndex, Entries } from '../records/class-index.js';
import type { MappedField } from './mapped-class.js';
import type { Handle } from './handle.js';
import { keysOf } from './indexing.js';
import type { Dependent } from './original.js';
import type { Originals } from './originals.js';
import { SortedEntries } from './sorted-entries.js';

/** What one newcomer has in one index. */
class Entry implements Dependent {
  tag: unknown = undefined;
  isDue = false;

  constructor(
    readonly handle: Handle,
    private readonly due: Entry[],
  ) {}

  refresh(): void {
    if (!this.isDue) this.due.push(this);
    this.isDue = true;
  }
}

/** The newcomers' entries in one index. */
interface Pending<Kept extends Keeper = Keeper> {
  readonly keeper: Kept;
  /** By the order of arrival. */
  readonly entries: Map<number, Entry>;
  /** Those that may be out of date. */
  readonly due: Entry[];
}

/** A way of keeping them, under tags that compare with `===`. */
interface Keeper {
  tagFor(keys: readonly Key[], handle: Handle): unknown;
  insert(tag: never, handle: Handle): void;
  remove(tag: never, handle: Handle): void;
}

class InOrder extends SortedEntries implements Keeper {
  constructor(private readonly index: ClassIndex) {
    super();
  }

  tagFor(keys: readonly Key[], handle: Handle): string {
    return textOf(this.index.entry(keys, handle));
  }
}

/** For look-ups of one string or number in a unique index, where few keys are ever shared. */
class ByKey implements Keeper {
  private readonly handles = new Map<unknown, Handle | Handle[]>();

  tagFor([key]: readonly Key[]): unknown {
    return typeof key === 'string' || (typeof key === 'number' && key === key) ? key : undefined;
  }

  first(key: string | number): Handle | undefined {
    const found = this.handles.get(key);
    return Array.isArray(found) ? found.reduce((a, b) => (a.stamp < b.stamp ? a : b)) : found;
  }

  insert(key: unknown, handle: Handle): void {
    const others = this.handles.get(key);
    if (Array.isArray(others)) others.push(handle);
    else this.handles.set(key, others ? [others, handle] : handle);
  }

  remove(key: unknown, handle: Handle): void {
    const found = this.handles.get(key);
    if (Array.isArray(found) && found.length > 1) found.splice(found.lastIndexOf(handle), 1);
    else this.handles.delete(key);
  }
}

type Newcomers = readonly { handle: Handle }[];

/** For all that it is asked, the newcomers have all been placed. */
export class NewcomerKeys {
  private readonly inOrder = new Map<ClassIndex, Pending<InOrder>>();
  private readonly byKey = new Map<ClassIndex, Pending<ByKey>>();

  constructor(private readonly originals: Originals) {}

  /** Without it each newcomer must be tested, as a change to one may not have been seen. */
  get isKept(): boolean {
    return this.originals.hasBudget;
  }

  /** It has come, or gone. */
  note(handle: Handle): void {
    if (this.inOrder.size + this.byKey.size === 0) return;
    for (const index of handle.mapped.layout.indexes) {
      noteIn(this.inOrder.get(index), handle);
      noteIn(this.byKey.get(index), handle);
    }
  }

  entriesOf(index: ClassIndex, newcomers: Newcomers): Entries {
    const pending =
      this.inOrder.get(index) ?? start(this.inOrder, index, new InOrder(index), newcomers);
    return this.upToDate(index, pending);
  }

  /** Of those that have the key in a unique index of one field, the one with the lowest id. */
  withKey(index: ClassIndex, key: string | number, newcomers: Newcomers): Handle | undefined {
    const pending = this.byKey.get(index) ?? start(this.byKey, index, new ByKey(), newcomers);
    return this.upToDate(index, pending).first(key);
  }

  clear(): void {
    if (this.inOrder.size > 0) this.inOrder.clear();
    if (this.byKey.size > 0) this.byKey.clear();
  }

  private upToDate<Kept extends Keeper>(index: ClassIndex, { due, keeper }: Pending<Kept>): Kept {
    for (; due.length > 0; due.pop()) {
      const entry = due[due.length - 1];
      this.update(index, keeper, entry);
      entry.isDue = false;
    }
    return keeper;
  }

  private update(index: ClassIndex, keeper: Keeper, entry: Entry): void {
    const { handle } = entry;
    const { originals } = this;
    const valueOf = (field: MappedField): unknown => {
      const value = field.valueIn(handle.object);
      const original = isObject(value) ? originals.of(value) : undefined;
      // A date or bytes can change while the field that holds it does not.
      if (original?.kind) original.addDependent(entry);
      return value;
    };
    const keys = handle.isPlain && originals.quietly(() => keysOf(handle.mapped, index, valueOf));
    const tag = keys ? keeper.tagFor(keys, handle) : undefined;
    originals.of(handle.object)?.addDependent(entry);
    if (tag === entry.tag) return;
    if (entry.tag !== undefined) keeper.remove(entry.tag as never, handle);
    if (tag !== undefined) keeper.insert(tag as never, handle);
    entry.tag = tag;
  }
}

function start<Kept extends Keeper>(
  all: Map<ClassIndex, Pending<Kept>>,
  index: ClassIndex,
  keeper: Kept,
  newcomers: Newcomers,
): Pending<Kept> {
  const pending = { keeper, entries: new Map<number, Entry>(), due: [] };
  for (const { handle } of newcomers) {
    if (handle.mapped.layout.indexes.includes(index)) noteIn(pending, handle);
  }
  all.set(index, pending);
  return pending;
}

function noteIn(pending: Pending | undefined, handle: Handle): void {
  if (!pending) return;
  const { entries, due } = pending;
  let entry = entries.get(handle.arrival);
  if (entry?.handle !== handle) entries.set(handle.arrival, (entry = new Entry(handle, due)));
  entry.refresh();
}
