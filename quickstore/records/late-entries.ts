/**
 * Keeps the indexes up with the records, by the time that anything looks at one. So an object whose key
 * changes many times in a transaction moves once, and the objects of a commit go in as one sorted run.
 *
 * Before the commit, only indexes that are not unique can wait, as they have nothing to refuse.
 */
import { compareBytes } from '../../core/base/bytes.js';
import type { PageClient } from '../../core/client/page-client.js';
import type { Row } from '../format/row.js';
import { rowOfEntry, type ClassIndex } from './class-index.js';
import type { Layout } from './layout.js';
import type { RowKeys } from './row-keys.js';

const MAX_WAITING = 32_768;
/** Their objects are in memory anyway, and take far more of it. */
const MAX_FRESH = 262_144;

export class LateEntries {
  /** For each index, by stamp, the entry that is in it. */
  private readonly stale = new Map<ClassIndex, Map<number, Uint8Array>>();
  private count = 0;
  /** For each index, the entries that it lacks. */
  private readonly fresh = new Map<ClassIndex, Uint8Array[]>();
  private freshCount = 0;

  constructor(
    private readonly client: PageClient,
    private readonly keys: RowKeys,
    private readonly layouts: readonly Layout[],
  ) {}

  /** Those that have entries waiting. */
  get indexes(): ClassIndex[] {
    return [...this.fresh.keys(), ...this.stale.keys()];
  }

  /** Adds or removes the entries for the record as it now is. */
  reindex(
    row: Row,
    change: 'insert' | 'remove',
    indexes: readonly ClassIndex[] = this.layouts[row.classId].indexes,
  ): void {
    if (change === 'remove') this.settle();
    for (const index of indexes) {
      if (!index.isUnbuilt) index.entries[change](index.entry(this.keys.keysOf(row, index), row));
    }
  }

  /** For a record that has just been filled, at commit or in bulk. If that breaks `unique`, `settle` throws. */
  enter(row: Row): void {
    for (const index of this.layouts[row.classId].indexes) {
      if (index.isUnbuilt) continue;
      const entry = index.entry(this.keys.keysOf(row, index), row);
      if (!this.fresh.get(index)?.push(entry)) this.fresh.set(index, [entry]);
      if (++this.freshCount >= MAX_FRESH) this.settle();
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

  /** If it refuses an entry it has changed nothing, and will refuse again. */
  settle(): void {
    if (this.count + this.freshCount === 0) return;
    for (const [index, entries] of this.fresh) {
      const clash = index.firstClash(entries.sort(compareBytes));
      if (clash) throw index.violation(this.keys.keysOf(rowOfEntry(clash), index));
    }
    this.client.asOneChange(() => {
      for (const [index, entries] of this.fresh) index.entries.insertRun(entries);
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
    if (this.freshCount > 0) this.fresh.clear();
    this.count = this.freshCount = 0;
  }
}
