/**
 * Records and bodies, as strings of bytes behind their ids. It hides two things from its users:
 *
 *  - In a store of format 2, a small body of cells is packed.
 *  - A small collection that is being edited is held in memory, so that it is written, and perhaps moved to
 *    another page, once and not at each edit.
 *
 * Invariants:
 *  1. Each use of a body fetches its page, held or not. So locks and failures work as they would without.
 *  2. The page of a held body has been announced to the barrier. So a rollback invalidates its frame.
 *  3. Nothing is held as a savepoint begins, so any rollback forgets all that is.
 */
import { copyBytes } from '../../core/base/bytes.js';
import type { Frame } from '../../core/client/frame.js';
import type { PageClient } from '../../core/client/page-client.js';
import { PAGE_BYTES, type PageId } from '../../core/page/page.js';
import type { ObjectId } from '../../core/storage/object-id.js';
import { sizeOfLocated, type Located, type Objects } from '../../core/storage/objects.js';
import { MAX_RECORD_DATA_BYTES } from '../../core/storage/slotted-page.js';
import type { Storage } from '../../core/storage/storage.js';
import { unpackedSize } from '../format/packing.js';
import { BODY_TAG, PACKED_TAG, type StoredSchema } from '../format/stored-schema.js';
import { LooseBody } from './loose-body.js';
import { MAX_UNPACKED_BYTES, packed, Unpacker } from './packed-bodies.js';

/** Of the size of the page cache. */
const MAX_HELD_SHARE = 0.25;

/**
 * Where the bytes of a record or a body are. It holds only until another is read. The frame is invalidated
 * whenever they change other than by this client's own call.
 */
export interface Location {
  readonly frame: Frame;
  readonly size: number;
  /** The frame's own, if they lie there as they are. Undefined if they are in a tree, whose root it has. */
  readonly view: DataView | undefined;
  readonly at: number;
}

export class Bodies {
  readonly client: PageClient;
  private readonly objects: Objects;
  private readonly unpacker: Unpacker;
  /** By stamp. */
  private readonly held = new Map<number, LooseBody>();
  private heldBytes = 0;

  constructor(
    storage: Storage,
    private readonly schema: StoredSchema,
  ) {
    this.client = storage.client;
    this.objects = storage.objects;
    this.unpacker = new Unpacker(storage.client);
  }

  create(bytes: Uint8Array, near: PageId | undefined, stamp?: number): ObjectId {
    return this.objects.create(this.schema.objectFile, bytes, BODY_TAG, near, stamp);
  }

  /** As `create`, for a body of cells. If it is packed, it gets room to grow by `slack` bytes. */
  createCells(
    cells: Uint8Array,
    near: PageId | undefined,
    slack?: number,
    stamp?: number,
  ): ObjectId {
    const bytes = this.schema.isPacked && packed(cells, cells.length, slack);
    if (!bytes) return this.create(cells, near, stamp);
    return this.objects.create(this.schema.objectFile, bytes, PACKED_TAG, near, stamp);
  }

  /** For a blob. */
  createVersion(id: ObjectId, near?: PageId): ObjectId {
    return this.objects.createVersion(id, near);
  }

  /** Undefined if there is no such record or body. */
  locate(id: ObjectId): Location | undefined {
    const located = this.objects.tryLocate(id);
    if (!located) return undefined;
    const { frame } = located.page;
    const loose = this.loose(id, located);
    if (loose) return { frame, size: loose.size, view: loose.view, at: 0 };
    const view = located.isLarge ? undefined : frame.view;
    return { frame, size: sizeOfLocated(located), view, at: located.page.dataAt(located.slot) };
  }

  /** For the record of an object, which always lies in one frame. It throws if there is none. */
  locateRecord(id: ObjectId): { readonly frame: Frame; readonly at: number } {
    const { page, slot } = this.objects.locate(id);
    return { frame: page.frame, at: page.dataAt(slot) };
  }

  /** For a body in a tree: visits each frame, but the root's, on which the range depends. */
  eachFrame(id: ObjectId, start: number, length: number, visit: (frame: Frame) => void): void {
    this.objects.eachFrame(id, start, length, visit);
  }

  exists(id: ObjectId): boolean {
    return this.objects.exists(id);
  }

  size(id: ObjectId): number {
    const located = this.objects.locate(id);
    const { page, slot } = located;
    const held = this.heldBytes > 0 ? this.held.get(id.stamp) : undefined;
    if (held) return held.size;
    const isPacked = page.tag(slot) === PACKED_TAG;
    return isPacked ? unpackedSize(page.frame.bytes, page.dataAt(slot)) : sizeOfLocated(located);
  }

  /** What it takes in its pages. */
  storedSize(id: ObjectId): number {
    return this.objects.size(id);
  }

  /** A copy; by default of all from `start` on. */
  read(id: ObjectId, start = 0, length = this.size(id) - start): Uint8Array {
    // A long one is not zeroed first.
    const bytes =
      length > PAGE_BYTES
        ? new Uint8Array(Buffer.allocUnsafeSlow(length).buffer)
        : new Uint8Array(length);
    this.readInto(id, start, bytes);
    return bytes;
  }

  readInto(id: ObjectId, start: number, into: Uint8Array, length = into.length): void {
    if (length === 0) return;
    const located = this.objects.locate(id);
    const { page, slot, isLarge } = located;
    if (isLarge)
      return this.objects.readInto(
        id,
        start,
        length < into.length ? into.subarray(0, length) : into,
      );
    const loose = this.loose(id, located);
    if (loose) copyBytes(loose.bytes, start, into, 0, length);
    else copyBytes(page.frame.bytes, page.dataAt(slot) + start, into, 0, length);
  }

  /** For the body of a string or a bigint. */
  readText(id: ObjectId, encoding: 'latin1' | 'utf16le' | 'hex'): string {
    const located = this.objects.locate(id);
    const { page, slot, isLarge } = located;
    const at = page.dataAt(slot);
    if (!isLarge) return page.frame.text.toString(encoding, at, at + page.length(slot));
    const bytes = Buffer.allocUnsafe(sizeOfLocated(located));
    this.objects.readInto(id, 0, bytes);
    return bytes.toString(encoding);
  }

  /** Overwrites bytes. */
  write(id: ObjectId, start: number, data: Uint8Array): void {
    this.edit(id, start, data.length, data);
  }

  /** For bytes or a blob. */
  splice(id: ObjectId, start: number, deleteCount: number, data: Uint8Array): void {
    this.objects.splice(id, start, deleteCount, data);
  }

  /** As `splice`, for a collection. */
  edit(id: ObjectId, start: number, deleteCount: number, data: Uint8Array): void {
    const located = this.objects.locate(id);
    const growth = data.length - deleteCount;
    let body = this.heldBytes > 0 ? this.held.get(id.stamp) : undefined;
    if (!body) {
      const isPacked = located.page.tag(located.slot) === PACKED_TAG;
      if (located.isLarge || (growth === 0 && !isPacked))
        return this.objects.splice(id, start, deleteCount, data);
      body = this.hold(id, located);
    }
    this.heldBytes -= body.memoryBytes;
    body.splice(start, deleteCount, data);
    this.heldBytes += body.memoryBytes;
    if (body.size > (body.isPacked ? MAX_UNPACKED_BYTES : MAX_RECORD_DATA_BYTES))
      this.putBack(body);
    if (this.heldBytes > MAX_HELD_SHARE * PAGE_BYTES * this.client.cache.capacityPages)
      this.settle();
  }

  /** Gives a body other contents altogether. */
  replace(id: ObjectId, contents: Uint8Array): void {
    const { objects } = this;
    const located = objects.locate(id);
    const isPacked = located.page.tag(located.slot) === PACKED_TAG;
    const size = sizeOfLocated(located);
    this.letGo(id);
    const bytes = isPacked ? packed(contents, contents.length) : undefined;
    if (isPacked && !bytes) objects.setTag(id, BODY_TAG);
    objects.splice(id, 0, size, bytes ?? contents);
  }

  destroy(id: ObjectId): void {
    this.letGo(id);
    this.objects.destroy(id);
  }

  /** Puts in the pages whatever it holds. */
  settle(): void {
    if (this.heldBytes === 0) return;
    this.client.asOneChange(() => {
      for (const body of this.held.values()) this.putBack(body);
    });
  }

  /** For a rollback. */
  forget(): void {
    if (this.held.size > 0) this.held.clear();
    this.heldBytes = 0;
  }

  /** Undefined if its bytes are those in its pages. */
  private loose(id: ObjectId, { page, slot }: Located): LooseBody | undefined {
    const held = this.heldBytes > 0 ? this.held.get(id.stamp) : undefined;
    if (held || page.tag(slot) !== PACKED_TAG) return held;
    const at = page.dataAt(slot);
    return this.unpacker.unpack(id, page.frame.bytes, at, at + page.length(slot));
  }

  private hold(id: ObjectId, located: Located): LooseBody {
    const { page, slot } = located;
    const unpacked = this.loose(id, located);
    const at = page.dataAt(slot);
    const size = unpacked ? unpacked.size : page.length(slot);
    const ownId = { page: id.page, slot: id.slot, stamp: id.stamp };
    const body = new LooseBody(ownId, size, !!unpacked, size + 64);
    copyBytes(unpacked?.bytes ?? page.frame.bytes, unpacked ? 0 : at, body.bytes, 0, size);
    this.client.announce(page.frame, at, at + 1);
    this.held.set(id.stamp, body);
    this.heldBytes += body.memoryBytes;
    return body;
  }

  private putBack({ id, bytes, size }: LooseBody): void {
    this.replace(id, bytes.subarray(0, size));
  }

  private letGo(id: ObjectId): void {
    this.unpacker.drop(id);
    const body = this.heldBytes > 0 && this.held.get(id.stamp);
    if (!body) return;
    this.held.delete(id.stamp);
    this.heldBytes -= body.memoryBytes;
  }
}
