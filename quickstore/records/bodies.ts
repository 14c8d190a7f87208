/** Records and bodies, as strings of bytes behind their ids. */
import type { Frame } from '../../core/client/frame.js';
import type { PageClient } from '../../core/client/page-client.js';
import type { PageId } from '../../core/page/page.js';
import type { ObjectId } from '../../core/storage/object-id.js';
import { sizeOfLocated, type Objects } from '../../core/storage/objects.js';
import type { Storage } from '../../core/storage/storage.js';
import type { CellKind } from '../format/cell.js';
import { BODY_TAG, type StoredSchema } from '../format/stored-schema.js';

/**
 * Where the bytes of a record or a body are. It holds only until another page is read. The frame is
 * invalidated whenever they change other than by this client's own `write` or `splice`.
 */
export interface Location {
  readonly frame: Frame;
  /** Undefined unless they lie in the frame just as they are read. */
  readonly at: number | undefined;
  readonly size: number;
  /** Whether they are in a tree of pages, whose root the frame has. */
  readonly isLarge: boolean;
}

export class Bodies {
  readonly client: PageClient;
  private readonly objects: Objects;

  constructor(
    storage: Storage,
    private readonly schema: StoredSchema,
  ) {
    this.client = storage.client;
    this.objects = storage.objects;
  }

  /** `kind` is that of the cell that will own it, if it is a collection. `bytes` is not kept. */
  create(bytes: Uint8Array, near: PageId | undefined, kind?: CellKind): ObjectId {
    void kind;
    return this.objects.create(this.schema.objectFile, bytes, BODY_TAG, near);
  }

  createVersion(id: ObjectId, near?: PageId): ObjectId {
    return this.objects.createVersion(id, near);
  }

  /** Undefined if there is no such record or body. */
  locate(id: ObjectId): Location | undefined {
    const located = this.objects.tryLocate(id);
    if (!located) return undefined;
    const { page, slot, isLarge } = located;
    const at = isLarge ? undefined : page.dataAt(slot);
    return { frame: page.frame, at, size: sizeOfLocated(located), isLarge };
  }

  /** For the record of an object, which always lies in one frame. It throws if there is none. */
  locateRecord(id: ObjectId): { readonly frame: Frame; readonly at: number } {
    const { page, slot } = this.objects.locate(id);
    return { frame: page.frame, at: page.dataAt(slot) };
  }

  /** For a large body: visits each frame that has some of the range. */
  eachFrame(id: ObjectId, start: number, length: number, visit: (frame: Frame) => void): void {
    this.objects.eachLeaf(id, start, length, visit);
  }

  exists(id: ObjectId): boolean {
    return this.objects.exists(id);
  }

  size(id: ObjectId): number {
    return this.objects.size(id);
  }

  read(id: ObjectId, start?: number, length?: number): Uint8Array {
    return this.objects.read(id, start, length);
  }

  readInto(id: ObjectId, start: number, into: Uint8Array): void {
    this.objects.readInto(id, start, into);
  }

  write(id: ObjectId, start: number, data: Uint8Array): void {
    this.objects.write(id, start, data);
  }

  splice(id: ObjectId, start: number, deleteCount: number, data: Uint8Array): void {
    this.objects.splice(id, start, deleteCount, data);
  }

  destroy(id: ObjectId): void {
    this.objects.destroy(id);
  }

  /** Puts in the pages whatever it has held back. */
  settle(): void {}

  /** For a rollback to a moment when nothing was held back. */
  forget(): void {}
}
