/** Room for old versions of pages: in memory while they are few, and then in a scratch file. */
import { PAGE_BYTES } from './page.js';

const FEW_IMAGES = 256;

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

  private readonly inMemory: number;

  constructor(
    private readonly createSpill: () => Spill,
    inMemory = FEW_IMAGES,
  ) {
    this.inMemory = Math.max(FEW_IMAGES, Math.floor(inMemory));
  }

  take(): number {
    return this.freeSlots.pop() ?? this.slotCount++;
  }

  write(slot: number, bytes: Uint8Array): void {
    if (slot < this.inMemory) (this.memory[slot] ??= new Uint8Array(PAGE_BYTES)).set(bytes);
    else (this.spill ??= this.createSpill()).file.write(bytes, (slot - this.inMemory) * PAGE_BYTES);
  }

  /** The image itself if it is in memory, and otherwise a copy, in `spare` if that is given. */
  read(slot: number, spare?: Uint8Array): Uint8Array {
    if (slot < this.inMemory) return this.memory[slot];
    const bytes = spare ?? new Uint8Array(PAGE_BYTES);
    this.spill!.file.read(bytes, (slot - this.inMemory) * PAGE_BYTES);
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
