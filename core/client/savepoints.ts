/**
 * What a transaction needs in order to go back to a savepoint, whatever its recovery scheme.
 *
 * Invariants, for each savepoint and the time since it began or its inner one did:
 *  1. A page that has changed was either allocated in that time, or has its before-image here.
 *  2. An older page that has been freed keeps its contents, and is not reused.
 */
import { PAGE_BYTES, type PageId } from '../page/page.js';
import type { Frame } from './frame.js';

/** Before-images past this many go to the scratch file. */
const IMAGES_IN_MEMORY = 256;

export interface Spill {
  readonly file: {
    read(into: Uint8Array, position: number): void;
    write(bytes: Uint8Array, position: number): void;
  };
  close(): void;
}

class Savepoint {
  /** For each page, the slot that holds its before-image. */
  readonly images = new Map<PageId, number>();
  readonly allocated = new Set<PageId>();
  readonly freed: PageId[] = [];
}

export class Savepoints {
  private readonly stack: Savepoint[] = [];
  private readonly memory: Uint8Array[] = [];
  private readonly freeSlots: number[] = [];
  private slotCount = 0;
  private spill: Spill | undefined;

  constructor(private readonly createSpill: () => Spill) {}

  get innermost(): Savepoint | undefined {
    return this.stack.at(-1);
  }

  push(): void {
    this.stack.push(new Savepoint());
  }

  beforeWrite({ page, bytes }: Frame): void {
    const { innermost } = this;
    if (!innermost || covers(innermost, page)) return;
    const slot = this.freeSlots.pop() ?? this.slotCount++;
    if (slot < IMAGES_IN_MEMORY) (this.memory[slot] ??= new Uint8Array(PAGE_BYTES)).set(bytes);
    else (this.spill ??= this.createSpill()).file.write(bytes, positionOf(slot));
    innermost.images.set(page, slot);
  }

  image(slot: number): Uint8Array {
    if (slot < IMAGES_IN_MEMORY) return this.memory[slot];
    const bytes = new Uint8Array(PAGE_BYTES);
    this.spill!.file.read(bytes, positionOf(slot));
    return bytes;
  }

  /** As the outermost found it, if it has changed since. */
  firstImageOf(page: PageId): Uint8Array | undefined {
    const slot = this.stack[0].images.get(page);
    return slot === undefined ? undefined : this.image(slot);
  }

  /** Hands what the innermost knows to the one around it. Returns the pages that it freed. */
  pop(): PageId[] {
    const { images, allocated, freed } = this.stack.pop()!;
    const outer = this.innermost;
    for (const [page, slot] of images) {
      if (outer && !covers(outer, page)) outer.images.set(page, slot);
      else this.freeSlots.push(slot);
    }
    for (const page of allocated) outer?.allocated.add(page);
    if (!outer) this.clear();
    return freed;
  }

  clear(): void {
    this.stack.length = this.freeSlots.length = this.slotCount = 0;
    // Forgotten first, so that it is never closed twice.
    const { spill } = this;
    this.spill = undefined;
    spill?.close();
  }
}

function covers({ images, allocated }: Savepoint, page: PageId): boolean {
  return images.has(page) || allocated.has(page);
}

function positionOf(slot: number): number {
  return (slot - IMAGES_IN_MEMORY) * PAGE_BYTES;
}
