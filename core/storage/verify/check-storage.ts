/** Walks every structure from the two fixed pages, then looks for pages that nothing reached. */
import { NumberSet } from '../../base/number-set.js';
import { NO_PAGE, type PageId } from '../../page/page.js';
import { DIRECTORY_PAGE } from '../files.js';
import type { ObjectId } from '../object-id.js';
import { HeaderTag } from '../page-kind.js';
import type { PageSet } from '../page-set.js';
import { RecordFlag, SlottedPage } from '../slotted-page.js';
import { ROOT_ENTRIES_PAGE } from '../storage.js';
import { checkIndex } from './check-index.js';
import { TreeCheck } from './check-tree.js';
import type { Inspection } from './inspection.js';

export function checkStorage(inspection: Inspection): void {
  new StorageCheck(inspection).run();
}

/** The members of a page set, after checking that they are in order. */
export function checkedPages(inspection: Inspection, set: PageSet): PageId[] {
  const pages = set.toArray();
  if (pages.some((page, index) => index > 0 && page <= pages[index - 1])) {
    inspection.problem(set.id, 'its set of pages is out of order');
  }
  return pages;
}

class StorageCheck {
  private readonly stamps = new NumberSet();
  private readonly forwardedStamps = new NumberSet();
  private readonly movedRecords: ObjectId[] = [];
  private readonly unclaimedOverflowFiles = new Set<PageId>();
  private readonly trees: TreeCheck;

  constructor(private readonly inspection: Inspection) {
    this.trees = new TreeCheck(inspection, (page) => this.checkPage(page, NO_PAGE));
  }

  run(): void {
    const { inspection } = this;
    const { storage } = inspection;
    inspection.guard(DIRECTORY_PAGE, () => {
      if (!storage.client.tryFetch(DIRECTORY_PAGE)) return;
      this.checkPage(DIRECTORY_PAGE, NO_PAGE);
      this.checkPage(ROOT_ENTRIES_PAGE, NO_PAGE);
      inspection.guard(ROOT_ENTRIES_PAGE, () => storage.roots.names());
      this.checkDirectory();
    });

    if (inspection.isPartial) return;
    this.trees.checkSharing();
    for (const file of this.unclaimedOverflowFiles)
      inspection.problem(file, 'no index has this file');
    for (const moved of this.movedRecords) {
      if (!this.forwardedStamps.has(moved.stamp))
        inspection.problem(moved, 'nothing forwards to it');
    }
    for (const page of inspection.service.allocatedPages()) {
      if (!inspection.isOwned(page)) inspection.problem(page, 'it is allocated but has no owner');
    }
  }

  private checkDirectory(): void {
    const { inspection, unclaimedOverflowFiles } = this;
    const { files, objects } = inspection.storage;
    const indexes: ObjectId[] = [];
    for (const header of checkedPages(inspection, files.directory)) {
      this.checkPage(header, NO_PAGE);
      inspection.guard(header, () => {
        const id = objects.soleObjectOn(header);
        if (id.tag === HeaderTag.index) return void indexes.push(id);
        if (id.tag === HeaderTag.overflowFile) unclaimedOverflowFiles.add(header);
        for (const page of checkedPages(inspection, files.pagesOf(header)))
          this.checkPage(page, header);
      });
    }
    for (const id of indexes) {
      inspection.guard(id, () => unclaimedOverflowFiles.delete(checkIndex(inspection, id)));
    }
  }

  private checkPage(id: PageId, file: PageId): void {
    const { inspection } = this;
    if (!inspection.claim(id, id)) return;
    inspection.guard(id, () => {
      const page = SlottedPage.tryFetch(inspection.storage.client, id);
      if (!page)
        return inspection.problem(id, 'it is listed in a file, but is free or not slotted');
      if (page.file !== file) inspection.problem(id, `it is listed in a file that is not its own`);
      if (page.isEmpty) inspection.problem(id, 'it is empty but has not been freed');
      const fault = page.findFault();
      if (fault) {
        inspection.isPartial = true;
        return inspection.problem(id, fault);
      }

      const records = [];
      for (let slot = 0; slot < page.slotCount; slot++) {
        if (!page.has(slot)) continue;
        const object = { page: id, slot, stamp: page.stamp(slot) };
        records.push({ object, flags: page.flags(slot), tag: page.tag(slot) });
      }
      for (const { object, flags, tag } of records) {
        if (flags & RecordFlag.moved) this.movedRecords.push(object);
        else inspection.guard(object, () => this.checkObject(object, flags, tag, file));
      }
    });
  }

  private checkObject(id: ObjectId, flags: number, tag: number, file: PageId): void {
    const { inspection } = this;
    if (!this.stamps.add(id.stamp)) inspection.problem(id, 'another object has the same stamp');
    const { page, slot, isLarge } = inspection.storage.objects.locate(id);
    if (flags & RecordFlag.forward) {
      this.forwardedStamps.add(id.stamp);
      if (page.file !== file || page.tag(slot) !== tag || page.flags(slot) & RecordFlag.forward) {
        inspection.problem(id, `its moved record, on page ${page.id}, does not match it`);
      }
    }
    if (isLarge) this.trees.check(id, page.data(slot).slice());
  }
}
