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
 * A forwarding address is never more than one step long. Callers check offsets and lengths, and
 * that an object is not frozen.
 */
import { copyBytes, viewOf } from '../base/bytes.js';
import { assert, corrupt, QuickStoreError } from '../base/errors.js';
import type { Frame } from '../client/frame.js';
import type { PageClient } from '../client/page-client.js';
import { NO_PAGE, type PageId } from '../page/page.js';
import { EMPTY_ROOT, LargeObject } from './large/large-object.js';
import { trySpliceInLeaf } from './large/leaf-edit.js';
import type { Insertion } from './large/tree-insert.js';
import {
  familyOf,
  LEAF_DATA_AT,
  MAX_FANOUT,
  sizeOfRoot,
  TreePages,
  type Step,
} from './large/tree-pages.js';
import { formatObjectId, type ObjectId } from './object-id.js';
import { PageSet } from './page-set.js';
import { Placement, type Near } from './placement.js';
import { MAX_RECORD_DATA_BYTES, RecordFlag, SlottedPage } from './slotted-page.js';

/** A large object turns small again only well below the limit, so that it cannot flap. */
const SHRINK_TO_SMALL_BYTES = MAX_RECORD_DATA_BYTES / 2;

let spareWord: Uint8Array | undefined;

/** The record that holds an object's bytes or root. Valid as long as its frame is. */
export interface Located {
  readonly page: SlottedPage;
  readonly slot: number;
  readonly isLarge: boolean;
}

/** A copy of all that a slot holds of an object. */
interface ObjectRecord {
  readonly tag: number;
  /** `large` and `frozen`. */
  readonly flags: number;
  readonly data: Uint8Array;
}

export function sizeOfLocated({ page, slot, isLarge }: Located): number {
  return isLarge
    ? sizeOfRoot(page.frame.view, page.dataAt(slot), page.length(slot))
    : page.length(slot);
}

export class Objects {
  private readonly placement: Placement;
  /** For reading any tree, and for changing one that has no versions. */
  private readonly unshared: TreePages;

  constructor(
    readonly client: PageClient,
    /** The most entries in a node of a large object. */
    readonly fanout = MAX_FANOUT,
    readonly insertion: Insertion = 'improved',
  ) {
    this.unshared = new TreePages(client, fanout);
    this.placement = new Placement(client, (file) => this.pagesOf(file));
  }

  /** `file` is the file's header page. */
  create(file: PageId, data: Uint8Array, tag = 0, near?: Near, stamp?: number): ObjectId {
    if (data.length <= MAX_RECORD_DATA_BYTES)
      return this.insert(file, { tag, flags: 0, data }, near, stamp);
    const large = new LargeObject(this, EMPTY_ROOT);
    large.splice(0, 0, data);
    return this.insert(file, { tag, flags: RecordFlag.large, data: large.root }, near, stamp);
  }

  /** Makes an object of a record. If it is the root of a tree, the tree is now this object's. */
  insert(
    file: PageId,
    { tag, flags, data }: ObjectRecord,
    near?: Near,
    stamp = this.client.stamps.next(),
  ): ObjectId {
    const page = this.placement.pageWithRoom(file, data.length, near);
    return { page: page.id, slot: page.insert(stamp, tag, flags, data), stamp };
  }

  /** An empty object with a page to itself, which therefore never has to be forwarded. */
  createAlone(tag: number): ObjectId {
    const stamp = this.client.stamps.next();
    const page = SlottedPage.allocate(this.client, NO_PAGE);
    return { page: page.id, slot: page.insert(stamp, tag, 0, new Uint8Array(0)), stamp };
  }

  /** A copy in the same file, which is not frozen. A large one shares its pages with the original. */
  createVersion(id: ObjectId, near: Near = id.page): ObjectId {
    const { file } = this.locate(id).page;
    const { tag, flags, data } = this.record(id);
    if (!(flags & RecordFlag.large)) return this.create(file, data, tag, near);
    const large = new LargeObject(this, data);
    large.share();
    this.replaceRecord(id, flags, large.root);
    return this.insert(file, { tag, flags: RecordFlag.large, data: large.root }, near);
  }

  soleObjectOn(id: PageId): ObjectId & { tag: number } {
    const page = SlottedPage.tryFetch(this.client, id);
    if (page?.file !== NO_PAGE || !page.has(0)) throw this.damaged(`page ${id} is not a header`);
    return { page: id, slot: 0, stamp: page.stamp(0), tag: page.tag(0) };
  }

  /** For a file that is known to be there. Its header's id and tag never change. */
  headerOf(file: PageId): ObjectId & { tag: number } {
    const { optimism } = this.client;
    return optimism.isOn ? optimism.glance(() => this.soleObjectOn(file)) : this.soleObjectOn(file);
  }

  pagesOf(file: PageId): PageSet {
    return new PageSet(this, this.headerOf(file));
  }

  /** The objects whose home is the page, in slot order. None if it is free or not of `file`. */
  objectsOn(id: PageId, file: PageId): (ObjectId & { tag: number })[] {
    const page = SlottedPage.tryFetch(this.client, id);
    const found = [];
    for (let slot = 0; page?.file === file && slot < page.slotCount; slot++) {
      if (!page.isHome(slot)) continue;
      found.push({ page: id, slot, stamp: page.stamp(slot), tag: page.tag(slot) });
    }
    return found;
  }

  exists(id: ObjectId): boolean {
    return this.tryHome(id) !== undefined;
  }

  /** Undefined if there is no such object. */
  tryLocate(id: ObjectId): Located | undefined {
    const { slot } = id;
    const page = SlottedPage.tryFetch(this.client, id.page);
    const flags = page ? page.flagsOfHome(slot, id.stamp) : -1;
    if (flags < 0) return undefined;
    if (flags & RecordFlag.forward) return this.follow(id, page!);
    return { page: page!, slot, isLarge: (flags & RecordFlag.large) !== 0 };
  }

  locate(id: ObjectId): Located {
    const located = this.tryLocate(id);
    if (located) return located;
    throw new QuickStoreError('BAD_OID', `There is no object ${formatObjectId(id)}.`);
  }

  record(id: ObjectId): ObjectRecord {
    const { page, slot } = this.locate(id);
    const flags = page.flags(slot) & ~RecordFlag.moved;
    return { tag: page.tag(slot), flags, data: page.data(slot).slice() };
  }

  size(id: ObjectId): number {
    return sizeOfLocated(this.locate(id));
  }

  /** A copy of some of the object's bytes; by default all from `start` on. */
  read(id: ObjectId, start = 0, length = this.size(id) - start): Uint8Array {
    const bytes = new Uint8Array(length);
    this.readInto(id, start, bytes);
    return bytes;
  }

  /** For small reads: making an array and a view of it costs more than all the rest. */
  readInto(id: ObjectId, start: number, into: Uint8Array): void {
    for (let done = 0; done < into.length;) {
      const { page, slot, isLarge } = this.locate(id);
      const at = page.dataAt(slot);
      if (!isLarge) return copyBytes(page.frame.bytes, at + start, into, 0, into.length);
      const leaf = this.unshared.findLeaf(page.frame.view, at, start + done);
      const count = Math.min(into.length - done, leaf.size - leaf.offset);
      copyBytes(this.unshared.leaf(leaf.page).bytes, LEAF_DATA_AT + leaf.offset, into, done, count);
      done += count;
    }
  }

  /** For a large object: visits the frame of each leaf that has some of the range, and of the nodes above. */
  eachFrame(id: ObjectId, start: number, length: number, visit: (frame: Frame) => void): void {
    for (let done = 0; done < length;) {
      const { page, slot } = this.locate(id);
      const path: Step[] = [];
      const leaf = this.unshared.findLeaf(page.frame.view, page.dataAt(slot), start + done, path);
      for (const step of path) if (step.page) visit(this.client.fetch(step.page));
      visit(this.unshared.leaf(leaf.page));
      done += leaf.size - leaf.offset;
    }
  }

  readUint32(id: ObjectId, start: number): number {
    // A fault half way through may come here again.
    const word = spareWord ?? new Uint8Array(4);
    spareWord = undefined;
    this.readInto(id, start, word);
    spareWord = word;
    return (word[0] | (word[1] << 8) | (word[2] << 16) | (word[3] << 24)) >>> 0;
  }

  /** Overwrites bytes in place. */
  write(id: ObjectId, start: number, data: Uint8Array): void {
    const { page, slot, isLarge } = this.locate(id);
    if (!isLarge) {
      assert(start + data.length <= page.length(slot), 'a write stays inside its object');
      return this.client.write(page.frame, page.dataAt(slot) + start, data);
    }
    if (data.length === 0) return;
    if (familyOf(page.frame.bytes, page.dataAt(slot)) === NO_PAGE) {
      const leaf = this.unshared.findLeaf(page.frame.view, page.dataAt(slot), start);
      if (leaf.offset + data.length <= leaf.size)
        return this.client.write(this.unshared.leaf(leaf.page), LEAF_DATA_AT + leaf.offset, data);
    }
    const root = copyOfRoot(this.locate(id));
    const large = new LargeObject(this, root);
    large.write(start, data);
    if (large.root !== root) this.replaceRecord(id, RecordFlag.large, large.root);
  }

  /** Replaces `deleteCount` bytes at `start` with `data`. */
  splice(id: ObjectId, start: number, deleteCount: number, data: Uint8Array): void {
    if (deleteCount === data.length) return this.write(id, start, data);
    if (this.trySpliceInLeaf(id, start, deleteCount, data)) return;
    const { page, slot, isLarge } = this.locate(id);
    const record = page.data(slot);
    const large = new LargeObject(this, isLarge ? record.slice() : EMPTY_ROOT);
    if (isLarge) {
      large.splice(start, deleteCount, data);
    } else {
      const bytes =
        deleteCount === record.length ? data : spliced(record, start, deleteCount, data);
      if (bytes.length <= MAX_RECORD_DATA_BYTES) return this.replaceRecord(id, 0, bytes);
      large.splice(0, 0, bytes);
    }
    if (large.size > SHRINK_TO_SMALL_BYTES)
      return this.replaceRecord(id, RecordFlag.large, large.root);
    const bytes = large.read(0, large.size);
    large.destroy();
    this.replaceRecord(id, 0, bytes);
  }

  setTag(id: ObjectId, tag: number): void {
    const { page, slot } = this.locate(id);
    page.setTag(slot, tag);
    if (isMoved(page, slot)) this.tryHome(id)!.setTag(id.slot, tag);
  }

  freeze(id: ObjectId): void {
    const { flags, data } = this.record(id);
    this.replaceRecord(id, flags | RecordFlag.frozen, data);
  }

  destroy(id: ObjectId): void {
    const { page, slot, isLarge } = this.locate(id);
    const large = isLarge ? new LargeObject(this, page.data(slot).slice()) : undefined;
    const wasMoved = isMoved(page, slot);
    this.removeRecord(page, slot);
    if (wasMoved) this.removeRecord(this.tryHome(id)!, id.slot);
    large?.destroy();
  }

  private follow(id: ObjectId, home: SlottedPage): Located {
    const { view } = home.frame;
    const at = home.dataAt(id.slot);
    const slot = view.getUint16(at + 4, true);
    const page = SlottedPage.tryFetch(this.client, view.getUint32(at, true) as PageId);
    if (!page?.has(slot) || page.stamp(slot) !== id.stamp || !isMoved(page, slot)) {
      throw this.damaged(`object ${formatObjectId(id)} is forwarded to nothing`);
    }
    return { page, slot, isLarge: (page.flags(slot) & RecordFlag.large) !== 0 };
  }

  private trySpliceInLeaf(id: ObjectId, start: number, count: number, data: Uint8Array): boolean {
    const { page, slot, isLarge } = this.locate(id);
    const root = { frame: page.frame, at: page.dataAt(slot) };
    if (!isLarge || familyOf(root.frame.bytes, root.at) !== NO_PAGE) return false;
    return trySpliceInLeaf(this.unshared, root, start, count, data);
  }

  private tryHome({ page: id, slot, stamp }: ObjectId): SlottedPage | undefined {
    const page = SlottedPage.tryFetch(this.client, id);
    return page && page.flagsOfHome(slot, stamp) >= 0 ? page : undefined;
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

/** From Node's pool, where it already has the buffer that a view of it needs. */
function copyOfRoot({ page, slot }: Located): Uint8Array {
  return Buffer.from(page.data(slot));
}

function spliced(old: Uint8Array, start: number, count: number, data: Uint8Array): Uint8Array {
  const bytes = Buffer.allocUnsafe(old.length - count + data.length);
  copyBytes(old, 0, bytes, 0, start);
  bytes.set(data, start);
  copyBytes(old, start + count, bytes, start + data.length, old.length - start - count);
  return bytes;
}

function isMoved(page: SlottedPage, slot: number): boolean {
  return (page.flags(slot) & RecordFlag.moved) !== 0;
}
