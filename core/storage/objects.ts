/**
 * Objects: strings of bytes of any size, behind ids that never change.
 *
 * An object's record is in the slot that its id names, its home. It takes one of these forms:
 *
 * | The object                     | Home holds                                                  |
 * | ------------------------------ | ----------------------------------------------------------- |
 * | is small                       | its bytes                                                   |
 * | is too large for any page      | the root of a tree of pages                                 |
 * | has outgrown its page          | u32 page, u16 slot of a moved record with one of the above  |
 *
 * A forwarding address is never more than one step long. Callers check offsets and lengths.
 */
import { concat, viewOf } from '../base/bytes.js';
import { assert, corrupt, QuickStoreError } from '../base/errors.js';
import type { PageClient } from '../client/page-client.js';
import { NO_PAGE, type PageId } from '../page/page.js';
import { deleteBytes } from './large/tree-delete.js';
import { insertBytes } from './large/tree-insert.js';
import {
  decodeRoot,
  encodeRoot,
  LEAF_DATA_AT,
  MAX_FANOUT,
  sizeOf,
  sizeOfRoot,
  TreePages,
  type Root,
} from './large/tree-pages.js';
import { formatObjectId, type ObjectId } from './object-id.js';
import { PageSet } from './page-set.js';
import { Placement } from './placement.js';
import { MAX_RECORD_DATA_BYTES, RecordFlag, SlottedPage } from './slotted-page.js';

/** A large object turns small again only well below the limit, so that it cannot flap. */
const SHRINK_TO_SMALL_BYTES = MAX_RECORD_DATA_BYTES / 2;
const EMPTY_TREE: Root = { height: 1, entries: [] };

/** The record that holds an object's bytes or root. Valid as long as its frame is. */
export interface Located {
  readonly page: SlottedPage;
  readonly slot: number;
  readonly isLarge: boolean;
}

export function sizeOfLocated({ page, slot, isLarge }: Located): number {
  return isLarge ? sizeOfRoot(page.data(slot)) : page.length(slot);
}

export class Objects {
  readonly tree: TreePages;
  private readonly placement: Placement;

  constructor(
    readonly client: PageClient,
    fanout = MAX_FANOUT,
  ) {
    this.tree = new TreePages(client, fanout);
    this.placement = new Placement(client, (file) => new PageSet(this, this.soleObjectOn(file)));
  }

  /** `file` is the file's header page. */
  create(file: PageId, data: Uint8Array, tag = 0, near?: PageId): ObjectId {
    const stamp = this.client.stamps.next();
    const isLarge = data.length > MAX_RECORD_DATA_BYTES;
    const record = isLarge ? encodeRoot(insertBytes(this.tree, EMPTY_TREE, 0, data)) : data;
    const page = this.placement.pageWithRoom(file, record.length, near);
    const slot = page.insert(stamp, tag, isLarge ? RecordFlag.large : 0, record);
    return { page: page.id, slot, stamp };
  }

  /** An empty object with a page to itself, which therefore never has to be forwarded. */
  createAlone(): ObjectId {
    const stamp = this.client.stamps.next();
    const page = SlottedPage.allocate(this.client, NO_PAGE);
    return { page: page.id, slot: page.insert(stamp, 0, 0, new Uint8Array(0)), stamp };
  }

  soleObjectOn(id: PageId): ObjectId {
    const page = SlottedPage.tryFetch(this.client, id);
    if (page?.file !== NO_PAGE || !page.has(0)) throw this.damaged(`page ${id} is not a header`);
    return { page: id, slot: 0, stamp: page.stamp(0) };
  }

  /** The objects whose home is the page, in slot order. None if it is free or not of `file`. */
  objectsOn(id: PageId, file: PageId): (ObjectId & { tag: number })[] {
    const page = SlottedPage.tryFetch(this.client, id);
    const found = [];
    for (let slot = 0; page?.file === file && slot < page.slotCount; slot++) {
      if (!page.has(slot) || page.flags(slot) & RecordFlag.moved) continue;
      found.push({ page: id, slot, stamp: page.stamp(slot), tag: page.tag(slot) });
    }
    return found;
  }

  /** Undefined if there is no such object. */
  tryLocate(id: ObjectId): Located | undefined {
    const home = this.tryHome(id);
    if (!home) return undefined;
    let page: SlottedPage | undefined = home;
    let { slot } = id;
    if (home.flags(slot) & RecordFlag.forward) {
      const address = viewOf(home.data(slot));
      slot = address.getUint16(4, true);
      page = SlottedPage.tryFetch(this.client, address.getUint32(0, true) as PageId);
      if (!page?.has(slot) || page.stamp(slot) !== id.stamp || !isMoved(page, slot)) {
        throw this.damaged(`object ${formatObjectId(id)} is forwarded to nothing`);
      }
    }
    return { page, slot, isLarge: (page.flags(slot) & RecordFlag.large) !== 0 };
  }

  locate(id: ObjectId): Located {
    const located = this.tryLocate(id);
    if (located) return located;
    throw new QuickStoreError('BAD_OID', `There is no object ${formatObjectId(id)}.`);
  }

  size(id: ObjectId): number {
    return sizeOfLocated(this.locate(id));
  }

  /** A copy of some of the object's bytes; by default all from `start` on. */
  read(id: ObjectId, start = 0, length?: number): Uint8Array {
    const { page, slot, isLarge } = this.locate(id);
    const record = page.data(slot);
    if (!isLarge) return record.slice(start, length === undefined ? undefined : start + length);
    return this.readTree(record.slice(), start, length ?? sizeOfRoot(record) - start);
  }

  /** Overwrites bytes in place. */
  write(id: ObjectId, start: number, data: Uint8Array): void {
    const { page, slot, isLarge } = this.locate(id);
    if (!isLarge) {
      assert(start + data.length <= page.length(slot), 'a write stays inside its object');
      return this.client.write(page.frame, page.dataAt(slot) + start, data);
    }
    const root = page.data(slot).slice();
    for (let done = 0; done < data.length;) {
      const leaf = this.tree.findLeaf(root, start + done);
      const piece = data.subarray(done, (done += leaf.size - leaf.offset));
      this.client.write(this.tree.leaf(leaf.page), LEAF_DATA_AT + leaf.offset, piece);
    }
  }

  /** Replaces `deleteCount` bytes at `start` with `data`. */
  splice(id: ObjectId, start: number, deleteCount: number, data: Uint8Array): void {
    if (deleteCount === data.length) return this.write(id, start, data);
    const { page, slot, isLarge } = this.locate(id);
    const record = page.data(slot);
    let root: Root;
    if (isLarge) {
      root = decodeRoot(record);
      if (deleteCount > 0) root = deleteBytes(this.tree, root, start, start + deleteCount);
      root = insertBytes(this.tree, root, start, data);
    } else {
      const bytes = concat(record.subarray(0, start), data, record.subarray(start + deleteCount));
      if (bytes.length <= MAX_RECORD_DATA_BYTES) return this.replaceRecord(id, 0, bytes);
      root = insertBytes(this.tree, EMPTY_TREE, 0, bytes);
    }

    const size = sizeOf(root.entries);
    if (size > SHRINK_TO_SMALL_BYTES) {
      this.replaceRecord(id, RecordFlag.large, encodeRoot(root));
    } else {
      const bytes = this.readTree(encodeRoot(root), 0, size);
      this.tree.destroy(root.entries, root.height);
      this.replaceRecord(id, 0, bytes);
    }
  }

  setTag(id: ObjectId, tag: number): void {
    const { page, slot } = this.locate(id);
    page.setTag(slot, tag);
    if (isMoved(page, slot)) this.tryHome(id)!.setTag(id.slot, tag);
  }

  destroy(id: ObjectId): void {
    const { page, slot, isLarge } = this.locate(id);
    const root = isLarge ? decodeRoot(page.data(slot)) : EMPTY_TREE;
    const wasMoved = isMoved(page, slot);
    this.removeRecord(page, slot);
    if (wasMoved) this.removeRecord(this.tryHome(id)!, id.slot);
    this.tree.destroy(root.entries, root.height);
  }

  private tryHome({ page: id, slot, stamp }: ObjectId): SlottedPage | undefined {
    const page = SlottedPage.tryFetch(this.client, id);
    return page?.has(slot) && page.stamp(slot) === stamp && !isMoved(page, slot) ? page : undefined;
  }

  private readTree(root: Uint8Array, start: number, length: number): Uint8Array {
    const bytes = new Uint8Array(length);
    for (let done = 0; done < length;) {
      const leaf = this.tree.findLeaf(root, start + done);
      const count = Math.min(length - done, leaf.size - leaf.offset);
      const at = LEAF_DATA_AT + leaf.offset;
      bytes.set(this.tree.leaf(leaf.page).bytes.subarray(at, at + count), done);
      done += count;
    }
    return bytes;
  }

  /** Puts the record where it is now if it fits, else at home, else wherever there is room. */
  private replaceRecord(id: ObjectId, flags: number, data: Uint8Array): void {
    const { page, slot } = this.locate(id);
    const movedFlag = page.flags(slot) & RecordFlag.moved;
    const hasShrunk = data.length < page.length(slot);
    if (page.tryReplace(slot, flags | movedFlag, data)) {
      if (hasShrunk) this.placement.roomWasMade(page);
      return;
    }
    const { file } = page;
    const tag = page.tag(slot);
    if (movedFlag) {
      this.removeRecord(page, slot);
      if (this.tryHome(id)!.tryReplace(id.slot, flags, data)) return;
    }

    const target = this.placement.pageWithRoom(file, data.length);
    const address = new Uint8Array(6);
    viewOf(address).setUint32(0, target.id, true);
    const targetSlot = target.insert(id.stamp, tag, flags | RecordFlag.moved, data);
    viewOf(address).setUint16(4, targetSlot, true);
    const home = this.tryHome(id)!;
    assert(home.tryReplace(id.slot, RecordFlag.forward, address), 'an address always fits');
    this.placement.roomWasMade(home);
  }

  private removeRecord(page: SlottedPage, slot: number): void {
    page.remove(slot);
    this.placement.roomWasMade(page);
  }

  private damaged(problem: string): unknown {
    return this.client.fail(corrupt(this.client.service.location, problem));
  }
}

function isMoved(page: SlottedPage, slot: number): boolean {
  return (page.flags(slot) & RecordFlag.moved) !== 0;
}
