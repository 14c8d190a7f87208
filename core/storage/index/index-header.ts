/**
 * The object on an index's header page.
 *
 *    0  u8   1 if it is hashed, 0 if it is one B+ tree
 *    1  u8   1 if its keys are unique
 *    2  u16  the type of its keys, or 0xffff if its entries are opaque
 *    4  u32  the header page of its overflow file, or 0
 *    8  u64  if it is hashed, the room that its entries take
 *   16       the u32 root page of each bucket, 0 if it is empty. A B+ tree is one bucket.
 */
import { ByteWriter } from '../../base/bytes.js';
import { NO_PAGE, type PageId } from '../../page/page.js';
import type { Files } from '../files.js';
import type { ObjectId } from '../object-id.js';
import { HeaderTag } from '../page-kind.js';

const OVERFLOW_FILE_AT = 4;
const LOAD_AT = 8;
const ROOTS_AT = 16;

/** The type of key of an index whose entries only its user understands. */
export const OPAQUE_KEYS = 0xffff;

interface IndexShape {
  readonly isHashed: boolean;
  readonly isUnique: boolean;
  readonly keyType: number;
}

export class IndexHeader implements IndexShape {
  readonly isHashed: boolean;
  readonly isUnique: boolean;
  readonly keyType: number;

  constructor(
    private readonly files: Files,
    readonly id: ObjectId,
  ) {
    const shape = this.read(0);
    this.isHashed = (shape & 0xff) === 1;
    this.isUnique = ((shape >>> 8) & 0xff) === 1;
    this.keyType = shape >>> 16;
  }

  static create(files: Files, { isHashed, isUnique, keyType }: IndexShape): ObjectId {
    const id = files.create(HeaderTag.index);
    const shape = Number(isHashed) + (Number(isUnique) << 8) + (keyType << 16);
    files.objects.splice(id, 0, 0, new ByteWriter(ROOTS_AT + 4).uint32(shape).bytes);
    return id;
  }

  get overflowFile(): PageId {
    return this.read(OVERFLOW_FILE_AT) as PageId;
  }

  ensureOverflowFile(): PageId {
    if (this.overflowFile === NO_PAGE) {
      const { page } = this.files.create(HeaderTag.overflowFile);
      this.files.objects.write(this.id, OVERFLOW_FILE_AT, new ByteWriter(4).uint32(page).bytes);
    }
    return this.overflowFile;
  }

  get loadBytes(): number {
    return this.read(LOAD_AT) + this.read(LOAD_AT + 4) * 2 ** 32;
  }

  set loadBytes(bytes: number) {
    this.files.objects.write(this.id, LOAD_AT, new ByteWriter(8).uint64(bytes).bytes);
  }

  get buckets(): number {
    return this.isHashed ? (this.files.objects.size(this.id) - ROOTS_AT) / 4 : 1;
  }

  /** Buckets that are added are empty. */
  set buckets(count: number) {
    const old = this.buckets;
    const at = ROOTS_AT + 4 * Math.min(old, count);
    const added = new Uint8Array(4 * Math.max(0, count - old));
    this.files.objects.splice(this.id, at, 4 * Math.max(0, old - count), added);
  }

  root(bucket: number): PageId {
    return this.read(ROOTS_AT + 4 * bucket) as PageId;
  }

  setRoot(bucket: number, page: PageId): void {
    this.files.objects.write(this.id, ROOTS_AT + 4 * bucket, new ByteWriter(4).uint32(page).bytes);
  }

  private read(at: number): number {
    return this.files.objects.readUint32(this.id, at);
  }
}
