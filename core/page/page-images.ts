/** Room for old versions of pages: in memory while they are few, and then in a scratch file. */
import { PAGE_BYTES } from './page.js';

const IMAGES_IN_MEMORY = 256;

export interface Spill {
  readonly file: {
    read(into: Uint8Array, position: number): void;
    write(bytes: Uint8Array, position: number): void;
  };
  close(): void;
}

export class PageImages {
  private readonly memory: Uint8Array[] = [];
  private readonly freeSlots: number[] = [];
  private slotCount = 0;
  private spill: Spill | undefined;

  constructor(private readonly createSpill: () => Spill) {}

  take(): number {
    return this.freeSlots.pop() ?? this.slotCount++;
  }

  write(slot: number, bytes: Uint8Array): void {
    if (slot < IMAGES_IN_MEMORY) (this.memory[slot] ??= new Uint8Array(PAGE_BYTES)).set(bytes);
    else (this.spill ??= this.createSpill()).file.write(bytes, positionOf(slot));
  }

  /** The image itself if it is in memory, and otherwise a copy, in `spare` if that is given. */
  read(slot: number, spare?: Uint8Array): Uint8Array {
    if (slot < IMAGES_IN_MEMORY) return this.memory[slot];
    const bytes = spare ?? new Uint8Array(PAGE_BYTES);
    this.spill!.file.read(bytes, positionOf(slot));
    return bytes;
  }

  /** The file goes with the last image. */
  release(slot: number): void {
    if (this.freeSlots.push(slot) === this.slotCount) this.clear();
  }

  clear(): void {
    this.freeSlots.length = this.slotCount = 0;
    // Forgotten first, so that it is never closed twice.
    const { spill } = this;
    this.spill = undefined;
    spill?.close();
  }
}

function positionOf(slot: number): number {
  return (slot - IMAGES_IN_MEMORY) * PAGE_BYTES;
}
