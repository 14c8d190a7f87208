/**
 * Index entries that are out of date, and are put right before anything looks at an index. So an object
 * whose key changes many times in a transaction moves once.
 *
 * Only indexes that are not unique can wait, as they have nothing to refuse.
 */
import { compareBytes } from '../../core/base/bytes.js';
import type { Objects } from '../../core/storage/objects.js';
import type { Key } from '../format/keys.js';
import type { Row } from '../format/row.js';
import { rowOfEntry, type ClassIndex } from './class-index.js';

const MAX_WAITING = 32_768;

/** Where the keys of a row are read, as they are now. */
interface KeySource {
  readonly objects: Objects;
  keysOf(row: Row, index: ClassIndex): Key[];
}

export class LateEntries {
  /** For each index, by stamp, the entry that is in it. */
  private readonly stale = new Map<ClassIndex, Map<number, Uint8Array>>();
  private count = 0;

  constructor(private readonly records: KeySource) {}

  /** Call it before the row's keys change. */
  note(row: Row, indexes: readonly ClassIndex[]): void {
    if (this.count >= MAX_WAITING) this.settle();
    for (const index of indexes) {
      let entries = this.stale.get(index);
      if (entries?.has(row.stamp)) continue;
      if (!entries) this.stale.set(index, (entries = new Map<number, Uint8Array>()));
      entries.set(row.stamp, index.entry(this.records.keysOf(row, index), row));
      this.count++;
    }
  }

  settle(): void {
    if (this.count === 0) return;
    const { records } = this;
    records.objects.client.asOneChange(() => {
      for (const [index, entries] of this.stale) {
        for (const old of entries.values()) {
          const row = rowOfEntry(old);
          const entry = index.entry(records.keysOf(row, index), row);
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
