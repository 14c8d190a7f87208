/**
 * Snapshots: each is the committed state of a store at one moment. It takes no lock, so nobody waits for it.
 *
 * Invariants:
 *  1. While a snapshot is open, every running transaction has a before-image of each page that it has changed. One that
 *     was already running gets them from its log, once, however many snapshots follow.
 *  2. As a transaction commits or is prepared, each open snapshot keeps those of its images that it lacks.
 *  3. So a snapshot's page is its own image, or else a running transaction's, or else the server's copy.
 *
 * A transaction that is prepared already has given up its read locks, so it may come before commits that a new snapshot
 * includes. A snapshot that must be serializable therefore cannot read its pages until it is resolved.
 */
import { PageImages } from '../../page/page-images.js';
import type { ScratchFile } from '../../disk/scratch-file.js';
import { PageBuffer, type PageId } from '../../page/page.js';
import type { PageServer } from '../page-server.js';
import type { Transaction } from '../transaction.js';

interface Image {
  /** Undefined if the page was free, or could not be set aside. */
  readonly slot?: number;
  /** It is whoever reads the image that fails, and not the writer. */
  failure?: { readonly error: unknown };
  users: number;
}

type Images = Map<PageId, Image>;

export interface Snapshot {
  /** False if the page was not allocated. */
  fetch(page: PageId, into: Uint8Array): boolean;
  /** Whether a transaction has changed or freed it since. */
  readonly isOutdated: (page: PageId) => boolean;
  allocatedAfter(after: number, count: number): PageId[];
  close(): void;
}

export class Snapshots {
  private readonly open = new Set<Images>();
  private readonly running = new Map<Transaction, Images>();
  private readonly room: PageImages;
  private readonly buffer = new PageBuffer();

  constructor(
    private readonly server: PageServer,
    createScratch: () => ScratchFile,
  ) {
    this.room = new PageImages(createScratch);
  }

  /** `prepared` says what it makes of the transactions that are prepared now. */
  begin(running: Iterable<Transaction>, prepared: 'undone' | 'awaited'): Snapshot {
    const { server } = this;
    const own: Images = new Map();
    for (const transaction of running) {
      if (!this.running.has(transaction)) this.running.set(transaction, this.undone(transaction));
    }
    for (const { transaction } of prepared === 'undone' ? server.prepared.all : [])
      this.handOver(transaction, this.undone(transaction), [own]);
    this.open.add(own);
    return {
      fetch: (page, into) => this.fetch(own, page, into),
      isOutdated: (page) => own.has(page),
      allocatedAfter: (after, count) => this.allocatedAfter(own, after, count),
      close: () => void (this.open.delete(own) && this.release(own)),
    };
  }

  /** Call it before the transaction first changes or frees the page. */
  preserve(transaction: Transaction, page: PageId): void {
    let images = this.running.get(transaction);
    if (!images && this.open.size > 0)
      this.running.set(transaction, (images = new Map<PageId, Image>()));
    if (images && !transaction.allocated.has(page)) images.set(page, this.imageOf(page));
  }

  /** Call it once the transaction has committed, or been prepared, or been undone. */
  end(transaction: Transaction, isKept: boolean): void {
    const images = this.running.get(transaction);
    this.running.delete(transaction);
    if (images) this.handOver(transaction, images, isKept ? this.open : []);
  }

  private handOver(transaction: Transaction, images: Images, heirs: Iterable<Images>): void {
    const free: Image = { users: 1 };
    for (const heir of heirs) {
      for (const page of transaction.allocated) if (!heir.has(page)) heir.set(page, free);
      for (const [page, image] of images) {
        if (heir.has(page)) continue;
        heir.set(page, image);
        image.users++;
      }
    }
    this.release(images);
  }

  private release(images: Images): void {
    for (const image of images.values())
      if (--image.users === 0 && image.slot !== undefined) this.room.release(image.slot);
  }

  private fetch(own: Images, page: PageId, into: Uint8Array): boolean {
    const { server } = this;
    let image = own.get(page);
    for (const images of this.running.values()) image ??= images.get(page);
    if (image?.failure) throw image.failure.error;
    if (image?.slot !== undefined) into.set(this.room.read(image.slot, into));
    if (image) return image.slot !== undefined;
    server.prepared.checkFree(page);
    if (!server.space.isAllocated(page)) return false;
    server.fetchCopy(page, into);
    return true;
  }

  private allocatedAfter(own: Images, after: number, count: number): PageId[] {
    const { space, volumePages } = this.server;
    const found: PageId[] = [];
    for (let page = (after + 1) as PageId; page < volumePages && found.length < count; page++) {
      const image = own.get(page);
      if (image ? image.slot !== undefined || image.failure : space.isAllocated(page))
        found.push(page);
    }
    return found;
  }

  private imageOf(page: PageId): Image {
    const image: Image = { slot: this.room.take(), users: 1 };
    try {
      this.server.fetchCopy(page, this.buffer.bytes);
      this.room.write(image.slot!, this.buffer.bytes);
    } catch (error) {
      image.failure = { error };
    }
    return image;
  }

  private undone(transaction: Transaction): Images {
    const { buffer, room } = this;
    const images: Images = new Map();
    for (const page of transaction.changed)
      if (!transaction.allocated.has(page)) images.set(page, this.imageOf(page));
    try {
      for (const update of this.server.undoableUpdates(transaction)) {
        const image = images.get(update.page);
        if (!image || image.failure) continue;
        buffer.bytes.set(room.read(image.slot!, buffer.bytes));
        if (buffer.lrc < update.lrc) continue;
        update.compensation(buffer.lrc).redo(buffer);
        room.write(image.slot!, buffer.bytes);
      }
    } catch (error) {
      for (const image of images.values()) image.failure = { error };
    }
    return images;
  }
}
