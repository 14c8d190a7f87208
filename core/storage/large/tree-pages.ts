/**
 * The pages of a large object: a B+ tree on byte position, after Carey and others.
 *
 *   root, in the object's record   u8 height, 3 unused bytes, u32 page of its family or 0, entries
 *   node page                      16 u8 kind, 17 u8 height, 18 u16 number of entries, 32 entries
 *   leaf page                      16 u8 kind, 24 bytes of the object
 *   entry                          u32 page, u64 bytes beneath it
 *
 * The entries of a root or node of height 1 are leaves. A leaf does not know its own size: its
 * parent does, so a leaf can be shortened or dropped without being read. An entry counts its own
 * subtree and not the running total, so a change rewrites one entry in each level.
 *
 * Versions share pages. Whatever changes a page first takes it with `own`, from the root down.
 */
import { getUint64, setUint64, viewOf } from '../../base/bytes.js';
import { corrupt } from '../../base/errors.js';
import type { Frame } from '../../client/frame.js';
import type { PageClient } from '../../client/page-client.js';
import { PAGE_BYTES, type PageId } from '../../page/page.js';
import { KIND_AT, PageKind } from '../page-kind.js';
import { MAX_RECORD_DATA_BYTES } from '../slotted-page.js';
import type { Family } from './family.js';

const ROOT_FAMILY_AT = 4;
const ROOT_ENTRIES_AT = 8;
const NODE_HEIGHT_AT = 17;
const NODE_COUNT_AT = 18;
const NODE_ENTRIES_AT = 32;
const ENTRY_BYTES = 12;

export const ENTRY_SIZE_AT = 4;
export const LEAF_DATA_AT = 24;
export const LEAF_BYTES = PAGE_BYTES - LEAF_DATA_AT;
export const MAX_FANOUT = Math.floor((MAX_RECORD_DATA_BYTES - ROOT_ENTRIES_AT) / ENTRY_BYTES);

export interface Entry {
  readonly page: PageId;
  readonly size: number;
}

/** Where an entry is: in a node's page, or with no page in the root's. */
export interface Step {
  readonly page?: PageId;
  readonly at: number;
}

export interface Root {
  readonly height: number;
  readonly entries: readonly Entry[];
}

export function sizeOf(entries: readonly Entry[]): number {
  return entries.reduce((sum, entry) => sum + entry.size, 0);
}

export function decodeRoot(record: Uint8Array): Root {
  const entries = decodeEntries(viewOf(record), ROOT_ENTRIES_AT, rootEntryCount(record.length));
  return { height: record[0], entries };
}

export function encodeRoot({ height, entries }: Root, family: PageId): Uint8Array {
  const record = encodeEntries(entries, ROOT_ENTRIES_AT);
  record[0] = height;
  viewOf(record).setUint32(ROOT_FAMILY_AT, family, true);
  return record;
}

export function familyOf(bytes: Uint8Array, rootAt = 0): PageId {
  const at = rootAt + ROOT_FAMILY_AT;
  const page = bytes[at] | (bytes[at + 1] << 8) | (bytes[at + 2] << 16) | (bytes[at + 3] << 24);
  return (page >>> 0) as PageId;
}

export function sizeOfRoot(view: DataView, rootAt = 0, length = view.byteLength): number {
  let size = 0;
  for (let i = 0; i < rootEntryCount(length); i++) {
    size += getUint64(view, rootAt + ROOT_ENTRIES_AT + i * ENTRY_BYTES + 4);
  }
  return size;
}

export class TreePages {
  constructor(
    readonly client: PageClient,
    /** The most entries in a node. Any but the root has at least half as many. */
    readonly fanout: number,
    readonly family?: Family,
  ) {}

  /** The leaf that holds byte `offset`, and where in it. It decodes nothing on the way. */
  findLeaf(
    view: DataView,
    rootAt: number,
    offset: number,
    path?: Step[],
  ): Entry & { offset: number } {
    let page: PageId | undefined;
    let at = rootAt + ROOT_ENTRIES_AT;
    for (let height = view.getUint8(rootAt); ; height--) {
      let size: number;
      for (; (size = getUint64(view, at + 4)) <= offset; at += ENTRY_BYTES) offset -= size;
      path?.push({ page, at });
      page = view.getUint32(at, true) as PageId;
      if (height === 1) return { page, size, offset };
      view = this.fetch(page, PageKind.largeNode).view;
      at = NODE_ENTRIES_AT;
    }
  }

  leaf(page: PageId): Frame {
    return this.fetch(page, PageKind.largeLeaf);
  }

  /** A copy of some of a leaf's bytes. */
  readLeaf(entry: Entry, start = 0, end = entry.size): Uint8Array {
    return this.leaf(entry.page).bytes.slice(LEAF_DATA_AT + start, LEAF_DATA_AT + end);
  }

  readNode(page: PageId): Entry[] {
    const { view } = this.fetch(page, PageKind.largeNode);
    return decodeEntries(view, NODE_ENTRIES_AT, view.getUint16(NODE_COUNT_AT, true));
  }

  heightOf(page: PageId): number {
    return this.fetch(page, PageKind.largeNode).bytes[NODE_HEIGHT_AT];
  }

  /** The entry, or a copy of its page if another version has it too. Its parent is of `height`. */
  own(entry: Entry, height: number): Entry {
    if (!this.family?.unshare([entry.page]).size) return entry;
    if (height === 1) return this.storeLeaves([this.readLeaf(entry)], [entry.size], [])[0];
    const children = this.readNode(entry.page);
    this.family.share(children.map((child) => child.page));
    return this.storeNodes(children, height - 1, [])[0];
  }

  /** Deals `parts` out into leaves of the given sizes, reusing the pages of `old` or freeing them. */
  storeLeaves(
    parts: readonly Uint8Array[],
    sizes: readonly number[],
    old: readonly Entry[],
  ): Entry[] {
    let part = 0;
    let at = 0;
    return this.store(sizes, old, PageKind.largeLeaf, (frame, size) => {
      for (let done = 0; done < size;) {
        const piece = parts[part].subarray(at, at + size - done);
        this.client.write(frame, LEAF_DATA_AT + done, piece);
        done += piece.length;
        at += piece.length;
        if (at === parts[part].length) [part, at] = [part + 1, 0];
      }
      return size;
    });
  }

  /** Deals `entries` out evenly into as few nodes as hold them, likewise. */
  storeNodes(entries: readonly Entry[], height: number, old: readonly Entry[]): Entry[] {
    let at = 0;
    const counts = evenShares(entries.length, this.fanout);
    return this.store(counts, old, PageKind.largeNode, (frame, count) => {
      const share = entries.slice(at, (at += count));
      this.client.write(frame, NODE_HEIGHT_AT, Uint8Array.of(height, count & 0xff, count >>> 8));
      this.client.write(frame, NODE_ENTRIES_AT, encodeEntries(share, 0));
      return sizeOf(share);
    });
  }

  /** Frees the subtrees under `entries`, which belong to a node of `height`. Reads no leaf. */
  destroy(entries: readonly Entry[], height: number): void {
    const stillUsed = this.family?.unshare(entries.map((entry) => entry.page));
    for (const { page } of entries) {
      if (stillUsed?.has(page)) continue;
      if (height > 1) this.destroy(this.readNode(page), height - 1);
      this.client.free(page);
    }
  }

  private store(
    shares: readonly number[],
    old: readonly Entry[],
    kind: PageKind,
    fill: (frame: Frame, share: number) => number,
  ): Entry[] {
    for (const { page } of old.slice(shares.length)) this.client.free(page);
    return shares.map((share, index) => {
      const frame = index < old.length ? this.fetch(old[index].page, kind) : this.allocate(kind);
      return { page: frame.page, size: fill(frame, share) };
    });
  }

  private allocate(kind: PageKind): Frame {
    const frame = this.client.allocate();
    frame.bytes[KIND_AT] = kind;
    return frame;
  }

  private fetch(page: PageId, kind: PageKind): Frame {
    const { client } = this;
    const frame = client.fetch(page);
    if (frame.bytes[KIND_AT] === kind) return frame;
    throw client.fail(corrupt(client.service.location, `page ${page} does not belong in its tree`));
  }
}

/** `total`, split as evenly as can be into the fewest shares of at most `capacity`. */
export function evenShares(total: number, capacity: number): number[] {
  const count = Math.ceil(total / capacity);
  return Array.from({ length: count }, (_, index) => Math.floor((total + index) / count));
}

function rootEntryCount(recordBytes: number): number {
  return Math.floor((recordBytes - ROOT_ENTRIES_AT) / ENTRY_BYTES);
}

function decodeEntries(view: DataView, at: number, count: number): Entry[] {
  const entries: Entry[] = [];
  for (let i = 0; i < count; i++, at += ENTRY_BYTES) {
    entries.push({ page: view.getUint32(at, true) as PageId, size: getUint64(view, at + 4) });
  }
  return entries;
}

function encodeEntries(entries: readonly Entry[], at: number): Uint8Array {
  const bytes = new Uint8Array(at + entries.length * ENTRY_BYTES);
  const view = viewOf(bytes);
  for (const { page, size } of entries) {
    view.setUint32(at, page, true);
    setUint64(view, at + 4, size);
    at += ENTRY_BYTES;
  }
  return bytes;
}
