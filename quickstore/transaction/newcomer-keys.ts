/**
 * The index entries that newcomers will have, in memory, so that a query need not test each of them.
 * They are kept only for the indexes that queries use. The looks at the originals keep them right.
 */
import { isObject } from '../format/properties.js';
import type { ClassIndex, Entries } from '../records/class-index.js';
import type { Handle } from './handle.js';
import { keysOf } from './indexing.js';
import type { Dependent, Original } from './original.js';
import type { Originals } from './originals.js';
import { SortedEntries, textOf } from './sorted-entries.js';

const RECENT_DEPENDENTS = 16;

/** What one newcomer has in one index. */
class Entry implements Dependent {
  text: string | undefined;
  isDue = false;

  constructor(
    readonly handle: Handle,
    private readonly due: Entry[],
  ) {}

  follow(original: Original): void {
    const { dependents } = original;
    // Many may share one date. To depend on it twice only wastes a little.
    if (!dependents) original.dependents = [this];
    else if (!dependents.includes(this, -RECENT_DEPENDENTS)) dependents.push(this);
  }

  refresh(): void {
    if (!this.isDue) this.due.push(this);
    this.isDue = true;
  }
}

interface Pending {
  readonly sorted: SortedEntries;
  /** By the order of arrival. */
  readonly entries: (Entry | undefined)[];
  /** Those that may be out of date. */
  readonly due: Entry[];
}

export class NewcomerKeys {
  private readonly indexes = new Map<ClassIndex, Pending>();

  constructor(private readonly originals: Originals) {}

  /** It has come, or gone. */
  note(handle: Handle): void {
    if (this.indexes.size === 0) return;
    for (const index of handle.mapped.layout.indexes) {
      const pending = this.indexes.get(index);
      if (pending) noteIn(pending, handle);
    }
  }

  /** Undefined if each newcomer must be tested. They have all been placed. */
  entriesOf(index: ClassIndex, newcomers: readonly { handle: Handle }[]): Entries | undefined {
    if (!this.originals.hasBudget) return undefined;
    let pending = this.indexes.get(index);
    if (!pending) {
      pending = { sorted: new SortedEntries(), entries: [], due: [] };
      for (const { handle } of newcomers) {
        if (handle.mapped.layout.indexes.includes(index)) noteIn(pending, handle);
      }
      this.indexes.set(index, pending);
    }
    for (const { due, sorted } = pending; due.length > 0; due.pop()) {
      const entry = due[due.length - 1];
      this.update(index, sorted, entry);
      entry.isDue = false;
    }
    return pending.sorted;
  }

  clear(): void {
    if (this.indexes.size > 0) this.indexes.clear();
  }

  private update(index: ClassIndex, sorted: SortedEntries, entry: Entry): void {
    const { handle } = entry;
    const { originals } = this;
    const valueOf = (name: string): unknown => {
      const value: unknown = Reflect.get(handle.object, name);
      const original = isObject(value) ? originals.of(value) : undefined;
      // A date or bytes can change while the field that holds it does not.
      if (original?.kind) entry.follow(original);
      return value;
    };
    const keys = handle.isPlain && originals.quietly(() => keysOf(handle.mapped, index, valueOf));
    const text = keys ? textOf(index.entry(keys, handle)) : undefined;
    const original = originals.of(handle.object);
    if (original) entry.follow(original);
    if (text === entry.text) return;
    if (entry.text !== undefined) sorted.remove(entry.text);
    if (text !== undefined) sorted.insert(text);
    entry.text = text;
  }
}

function noteIn({ entries, due }: Pending, handle: Handle): void {
  if (entries[handle.arrival]?.handle !== handle) entries[handle.arrival] = new Entry(handle, due);
  entries[handle.arrival]!.refresh();
}
