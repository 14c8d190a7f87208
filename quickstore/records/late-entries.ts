/**
 * Index entries that are out of date, and are put right before anything looks at an index. So an object
 * whose key changes many times in a transaction moves once.
 *
 * Only indexes that are not unique can wait, as they have nothing to refuse.
 */
import { compareBytes } from '../../core/base/bytes.js';
import type { PageClient } from '../../core/client/page-client.js';
import type { Row } from '../format/row.js';
import { rowOfEntry, type ClassIndex } from './class-index.js';
import type { Layout } from './layout.js';
import type { RowKeys } from './row-keys.js';

const MAX_WAITING = 32_768;

export class LateEntries {
  /** For each index, by stamp, the entry that is in it. */
  private readonly stale = new Map<ClassIndex, Map<number, Uint8Array>>();
  private count = 0;

  constructor(
    private readonly client: PageClient,
    private readonly keys: RowKeys,
    private readonly layouts: readonly Layout[],
  ) {}

  /** Adds or removes the entries for the record as it now is. */
  reindex(row: Row, change: 'insert' | 'remove', indexes = this.layouts[row.classId].indexes): void {
    if (change === 'remove') this.settle();
    for (const index of indexes) {
      if (!index.isUnbuilt) index.entries[change](index.entry(this.keys.keysOf(row, index), row));
    }
  }

  /** For a record that has just been filled, at commit. It throws if that breaks `unique`. */
  enter(row: Row): void {
    for (const index of this.layouts[row.classId].indexes) {
      if (index.isUnbuilt) continue;
      const keys = this.keys.keysOf(row, index);
      if (index.stored.unique) index.checkFree(keys, row.stamp);
      index.entries.insert(index.entry(keys, row));
    }
  }

  /** Call it before the row's keys change. */
  note(row: Row, indexes: readonly ClassIndex[]): void {
    if (this.count >= MAX_WAITING) this.settle();
    for (const index of indexes) {
      let entries = this.stale.get(index);
      if (entries?.has(row.stamp)) continue;
      if (!entries) this.stale.set(index, (entries = new Map<number, Uint8Array>()));
      entries.set(row.stamp, index.entry(this.keys.keysOf(row, index), row));
      this.count++;
    }
  }

  settle(): void {
    if (this.count === 0) return;
    this.client.asOneChange(() => {
      for (const [index, entries] of this.stale) {
        for (const old of entries.values()) {
          const row = rowOfEntry(old);
          const entry = index.entry(this.keys.keysOf(row, index), row);
          if (compareBytes(old, entry) === 0) continue;
          index.entries.remove(old);
          index.entries.insert(entry);
        }
      }
      this.forget();
    });
  }

  /** For a rollback to a moment when none was waiting. */
  forget(): void {
    if (this.count > 0) this.stale.clear();
    this.count = 0;
  }
}
