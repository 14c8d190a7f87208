/**
 * The index entries that newcomers will have, in memory, so that a query need not test each of them.
 * They are kept only while originals are watched, and only for the indexes that queries use.
 */
import type { ClassIndex, Entries } from '../records/class-index.js';
import type { Handle } from './handle.js';
import { keysOf } from './indexing.js';
import type { Dependent } from './original.js';
import type { Originals } from './originals.js';
import { SortedEntries, textOf } from './sorted-entries.js';

/** What one newcomer has in one index. */
class Entry implements Dependent {
  text: string | undefined;

  constructor(
    readonly handle: Handle,
    private readonly due: Set<Entry>,
  ) {}

  refresh(): void {
    this.due.add(this);
  }
}

interface Pending {
  readonly sorted: SortedEntries;
  readonly byHandle: Map<Handle, Entry>;
  /** Those that may be out of date. */
  readonly due: Set<Entry>;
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
    if (!this.originals.watcher) return undefined;
    let pending = this.indexes.get(index);
    if (!pending) {
      pending = { sorted: new SortedEntries(), byHandle: new Map(), due: new Set() };
      for (const { handle } of newcomers) {
        if (handle.mapped.layout.indexes.includes(index)) noteIn(pending, handle);
      }
      this.indexes.set(index, pending);
    }
    for (const entry of pending.due) {
      this.update(index, pending.sorted, entry);
      pending.due.delete(entry);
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
      const original = originals.of(value);
      // A date or bytes can change while the field that holds it does not.
      if (original?.kind) (original.dependents ??= new Set()).add(entry);
      return value;
    };
    const keys = handle.isPlain && originals.quietly(() => keysOf(handle.mapped, index, valueOf));
    const text = keys ? textOf(index.entry(keys, handle)) : undefined;
    const original = originals.of(handle.object);
    if (original) (original.dependents ??= new Set()).add(entry);
    if (text === entry.text) return;
    if (entry.text !== undefined) sorted.remove(entry.text);
    if (text !== undefined) sorted.insert(text);
    entry.text = text;
  }
}

function noteIn({ byHandle, due }: Pending, handle: Handle): void {
  let entry = byHandle.get(handle);
  if (!entry) byHandle.set(handle, (entry = new Entry(handle, due)));
  entry.refresh();
}
