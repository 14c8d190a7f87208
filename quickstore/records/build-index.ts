import { Sorter, type SortSpace } from '../../core/sort/external-sort.js';
import { loadOf } from '../../core/storage/index/node.js';
import type { Row } from '../format/row.js';
import { rowOfEntry, type ClassIndex } from './class-index.js';
import type { Layout, Records } from './records.js';

/** Fills an empty index. If it refuses an object, that is the last that `onRow` was told of. */
export function buildIndex(
  records: Records,
  workspace: SortSpace,
  index: ClassIndex,
  owner: Layout,
  onRow?: (row: Row) => void,
): void {
  Sorter.using(workspace, undefined, (sorter) => {
    let loadBytes = 0;
    for (const row of records.scan(owner)) {
      onRow?.(row);
      const entry = index.entry(records.keys.keysOf(row, index), row);
      sorter.add(entry);
      loadBytes += loadOf(entry);
    }
    const sorted = sorter.finish();
    const isDuplicate = index.duplicateSpotter();
    for (const entry of index.stored.unique ? sorted : []) {
      if (!isDuplicate(entry)) continue;
      onRow?.(rowOfEntry(entry));
      throw index.violation(records.keys.keysOf(rowOfEntry(entry), index));
    }
    index.entries.build(sorted, loadBytes);
  });
  index.isUnbuilt = false;
}
