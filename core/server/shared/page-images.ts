/** Room for old versions of pages: in memory while they are few, and then in a scratch file. */
import type { ScratchFile } from '../../disk/scratch-file.js';
import { PAGE_BYTES } from '../../page/page.js';

const IMAGES_IN_MEMORY = 256;

export class PageImages {
  private readonly memory: Uint8Array[] = [];
  private readonly freeSlots: number[] = [];
  private slotCount = 0;
  private scratch: ScratchFile | undefined;

  constructor(private readonly createScratch: () => ScratchFile) {}

  take(): number {
    return this.freeSlots.pop() ?? this.slotCount++;
  }

  write(slot: number, bytes: Uint8Array): void {
    if (slot < IMAGES_IN_MEMORY) (this.memory[slot] ??= new Uint8Array(PAGE_BYTES)).set(bytes);
    else (this.scratch ??= this.createScratch()).file.write(bytes, positionOf(slot));
  }

  read(slot: number, into: Uint8Array): void {
    if (slot < IMAGES_IN_MEMORY) into.set(this.memory[slot]);
    else this.scratch!.file.read(into, positionOf(slot));
  }

  /** The file goes with the last image. */
  release(slot: number): void {
    if (this.freeSlots.push(slot) < this.slotCount) return;
    this.freeSlots.length = this.slotCount = 0;
    this.scratch?.close();
    this.scratch = undefined;
  }
}

function positionOf(slot: number): number {
  return (slot - IMAGES_IN_MEMORY) * PAGE_BYTES;
}
