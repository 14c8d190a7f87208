/** Checks every object against the stored schema. It needs none of the application's classes. */
import { compareBytes } from '../../core/base/bytes.js';
import type { PageId } from '../../core/page/page.js';
import type { EntrySet } from '../../core/storage/index/entry-set.js';
import type { ObjectId } from '../../core/storage/object-id.js';
import { ROOT_ENTRIES_PAGE } from '../../core/storage/storage.js';
import { checkedPages } from '../../core/storage/verify/check-storage.js';
import type { Inspection } from '../../core/storage/verify/inspection.js';
import { CellKind } from '../format/cell.js';
import { toRow } from '../format/row.js';
import { isBodyTag, MAX_CLASS_ID } from '../format/stored-schema.js';
import { rowOfEntry, type ClassIndex } from '../records/class-index.js';
import { tryOpenRecords } from '../records/open-records.js';
import { eachCellOfRecord } from '../records/record-fields.js';
import type { Layout, Records } from '../records/records.js';
import { checkHistory } from './check-history.js';
import { checkTermIndex } from './check-terms.js';
import { ValueCheck } from './check-values.js';

export function checkObjects(inspection: Inspection): void {
  const { storage } = inspection;
  inspection.guard(ROOT_ENTRIES_PAGE, () => {
    const records = tryOpenRecords(storage);
    if (!records) return;
    new ObjectCheck(inspection, records).run();
    const { tree, settings } = records.history;
    if (tree) inspection.guard(settings!.kept!.tree, () => checkHistory(tree));
  });
}

class ObjectCheck {
  private readonly extents = new Map<Layout, Set<PageId>>();
  private readonly values: ValueCheck;

  constructor(
    private readonly inspection: Inspection,
    private readonly records: Records,
  ) {
    this.values = new ValueCheck(inspection, records);
  }

  run(): void {
    const { inspection, records, values } = this;
    const { root, keyTree } = records.schema;
    for (const layout of records.layoutsByName.values()) {
      inspection.guard(layout.stored.extent, () => {
        this.extents.set(
          layout,
          new Set(checkedPages(inspection, records.extents.pagesOf(layout.stored))),
        );
      });
    }
    inspection.guard(root, () => {
      values.table({ kind: 'any' }, CellKind.dictionary, root, { place: root, label: 'root' });
    });
    this.eachObject((id, tag) => isBodyTag(tag) || this.checkObject(id, tag));
    for (const [index, owner] of records.indexes) {
      inspection.guard(index.stored.header, () => this.checkEntries(index, owner));
    }

    if (inspection.isPartial) return;
    for (const [index, owner] of records.termIndexes) {
      inspection.guard(index.stored.header, () =>
        checkTermIndex(inspection, records, index, owner),
      );
    }
    this.eachObject((id, tag) => {
      if (!isBodyTag(tag) || values.ownedBodies.has(id.stamp)) return;
      inspection.problem(id, 'it is the body of a value that no field holds');
    });
    if (sizeOf(records.keyTree.entries) > values.tableKeys) {
      inspection.problem(keyTree, 'the key tree has entries that no set or map has');
    }
  }

  private eachObject(visit: (id: ObjectId, tag: number) => unknown): void {
    const { inspection } = this;
    const { objectFile } = this.records.schema;
    for (const page of inspection.storage.files.pagesOf(objectFile).toArray()) {
      inspection.guard(page, () => {
        for (const id of inspection.storage.objects.objectsOn(page, objectFile)) {
          inspection.guard(id, () => visit(id, id.tag));
        }
      });
    }
  }

  private checkObject(id: ObjectId, tag: number): void {
    const { inspection, records } = this;
    const layout = records.layouts.at(tag & MAX_CLASS_ID);
    if (!layout) return inspection.problem(id, 'its class is not in the schema');
    const { stored } = layout;
    if (this.extents.get(layout)?.has(id.page) === false) {
      inspection.problem(id, `its page is missing from the extent of ${stored.name}`);
    }
    if (records.ids.pageOf(id.stamp) !== id.page)
      inspection.problem(id, 'its id does not lead to it');
    if (!layout.allowsSize(records.bodies.size(id))) {
      return inspection.problem(id, `its record is not the size of a ${stored.name}`);
    }
    const row = toRow(id, stored.id);
    eachCellOfRecord(records, row, (record, offset, { name, type }) => {
      const isGoverned = layout.rules.get(name)?.onDelete !== undefined;
      this.values.cell(type, record, offset, {
        place: id,
        label: `${stored.name}.${name}`,
        isGoverned,
      });
    });
    for (const index of layout.indexes) {
      if (index.entries.has(index.entry(records.keys.keysOf(row, index), row))) continue;
      inspection.problem(id, `it is missing from the index ${index.label}`);
    }
  }

  private checkEntries(index: ClassIndex, owner: Layout): void {
    const { inspection, records } = this;
    const isDuplicate = index.duplicateSpotter();
    for (const entry of index.entries.scan({})) {
      const row = rowOfEntry(entry);
      const found = records.objects.tryLocate(row);
      const isMember =
        owner.family.has(records.layouts[row.classId]) &&
        found !== undefined &&
        (found.page.tag(found.slot) & MAX_CLASS_ID) === row.classId;
      if (
        !isMember ||
        compareBytes(entry, index.entry(records.keys.keysOf(row, index), row)) !== 0
      ) {
        inspection.problem(row, `the index ${index.label} has a stale entry for it`);
      } else if (isDuplicate(entry)) {
        inspection.problem(row, `another object has its value of ${index.label}, which is unique`);
      }
    }
  }
}

function sizeOf(entries: EntrySet): number {
  let count = 0;
  for (const cursor = entries.scan({}); !cursor.next().done;) count++;
  return count;
}
