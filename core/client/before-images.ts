/** The pages that the running transaction has written, as it found them. They are kept only for whoever asks. */
import type { PageId } from '../page/page.js';
import { PageImages, type Spill } from '../page/page-images.js';

/** Of the size of the page cache. */
const MEMORY_SHARE = 1 / 8;

/** Whether it is worth going on, given how many pages have been written. */
export type WantsImages = (writtenPages: number) => boolean;

export class BeforeImages {
  private readonly slots = new Map<PageId, number>();
  private readonly room: PageImages;
  private isWanted: WantsImages | undefined;
  private isSealed = false;

  constructor(createSpill: () => Spill, cachePages: number) {
    this.room = new PageImages(createSpill, MEMORY_SHARE * cachePages);
  }

  /** False if nobody has asked, or once that one has given up. */
  get areKept(): boolean {
    return this.isWanted !== undefined;
  }

  /** Before the transaction has written anything. */
  keep(isWanted: WantsImages): void {
    this.isWanted = isWanted;
    this.isSealed = false;
  }

  /** It keeps those that it has, and takes no more. */
  seal(): void {
    this.isSealed = true;
  }

  /** Before the first write to a page. A page that the transaction has allocated has no `bytes` to keep. */
  add(page: PageId, bytes: Uint8Array | undefined, writtenPages: number): void {
    if (this.isSealed) return;
    if (!this.isWanted!(writtenPages)) return this.clear();
    if (!bytes) return;
    const slot = this.room.take();
    this.room.write(slot, bytes);
    this.slots.set(page, slot);
  }

  /** As `PageImages.read`. */
  of(page: PageId, spare: Uint8Array): Uint8Array | undefined {
    const slot = this.slots.get(page);
    return slot === undefined ? undefined : this.room.read(slot, spare);
  }

  clear(): void {
    if (!this.isWanted) return;
    this.slots.clear();
    this.room.clear();
    this.isWanted = undefined;
  }
}
