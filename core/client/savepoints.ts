/**
 * What a transaction needs in order to go back to a savepoint, whatever its recovery scheme.
 *
 * Invariants, for each savepoint and the time since it began or its inner one did:
 *  1. A page that has changed was either allocated in that time, or has its before-image here.
 *  2. An older page that has been freed keeps its contents, and is not reused.
 */
import type { PageId } from '../page/page.js';
import { PageImages, type Spill } from '../page/page-images.js';
import type { Frame } from './frame.js';

class Savepoint {
  /** For each page, the slot that holds its before-image. */
  readonly images = new Map<PageId, number>();
  readonly allocated = new Set<PageId>();
  readonly freed: PageId[] = [];
}

export class Savepoints {
  private readonly stack: Savepoint[] = [];
  private readonly room: PageImages;

  constructor(createSpill: () => Spill) {
    this.room = new PageImages(createSpill);
  }

  get innermost(): Savepoint | undefined {
    return this.stack.at(-1);
  }

  push(): void {
    this.stack.push(new Savepoint());
  }

  beforeWrite({ page, bytes }: Frame): void {
    const { innermost } = this;
    if (!innermost || covers(innermost, page)) return;
    const slot = this.room.take();
    this.room.write(slot, bytes);
    innermost.images.set(page, slot);
  }

  image(slot: number): Uint8Array {
    return this.room.read(slot);
  }

  /** Hands what the innermost knows to the one around it. Returns the pages that it freed. */
  pop(): PageId[] {
    const { images, allocated, freed } = this.stack.pop()!;
    const outer = this.innermost;
    for (const [page, slot] of images) {
      if (outer && !covers(outer, page)) outer.images.set(page, slot);
      else this.room.release(slot);
    }
    for (const page of allocated) outer?.allocated.add(page);
    if (!outer) this.clear();
    return freed;
  }

  clear(): void {
    this.stack.length = 0;
    this.room.clear();
  }
}

function covers({ images, allocated }: Savepoint, page: PageId): boolean {
  return images.has(page) || allocated.has(page);
}
