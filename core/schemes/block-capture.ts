/**
 * Sub-page capture: the first write to a block copies just that block into the recovery buffer.
 * Later the blocks are either diffed or logged whole.
 *
 * Invariants:
 *  1. A block is writable only while its before-image is here.
 *  2. A page's blocks leave together, as they are logged, or the transaction aborts.
 *  3. There are never more than `capacityBlocks`; the page captured longest ago leaves first.
 */
import type { Capture, Emit, Page } from '../client/capture.js';
import { PAGE_BYTES, PAGE_HEADER_BYTES } from '../page/page.js';
import { logDifferences, PageImage, wideViewsOf, type WideViews } from './diff.js';

type BlockLogging = 'differences' | 'whole-blocks';

class BlockTable {
  /** For each block of the page, one more than its place in the buffer; 0 if it is not saved. */
  readonly places: Int32Array;
  page: Page | undefined = undefined;
  views!: WideViews;
  /** The blocks that are saved, in no order. */
  readonly saved: number[] = [];

  constructor(blocksPerPage: number) {
    this.places = new Int32Array(blocksPerPage);
  }
}

export class BlockCapture implements Capture {
  /** Oldest first. */
  private readonly tables = new Map<Page, BlockTable>();
  private readonly unusedTables: BlockTable[] = [];
  private last: BlockTable | undefined = undefined;
  private readonly shift: number;
  private readonly wordsPerBlock: number;
  private readonly capacityBlocks: number;
  private readonly assembled = new PageImage();

  private buffer = new Int32Array(PAGE_BYTES / 4);
  /** The free places form a chain: each holds the next in its first word. */
  private firstFreePlace = 0;
  private placesEverUsed = 0;
  private usedBlocks = 0;

  constructor(
    capacityBytes: number,
    readonly blockBytes: number,
    private readonly logging: BlockLogging,
    private readonly logEarly: (page: Page) => void,
  ) {
    this.shift = Math.log2(blockBytes);
    this.wordsPerBlock = blockBytes / 4;
    // One announcement may cover a whole page.
    this.capacityBlocks = Math.floor(Math.max(capacityBytes, PAGE_BYTES) / blockBytes);
  }

  get usedBytes(): number {
    return this.usedBlocks * this.blockBytes;
  }

  get oldest(): Page | undefined {
    return this.tables.keys().next().value;
  }

  countFor(page: Page): number {
    return this.tableOf(page)?.saved.length ?? 0;
  }

  beforeWrite(page: Page, start: number, end: number): void {
    const first = start >>> this.shift;
    const last = (end - 1) >>> this.shift;
    while (!this.hasRoom(page, first, last)) this.logEarly(this.oldest!);

    let table = this.tableOf(page);
    if (!table) {
      table = this.unusedTables.pop() ?? new BlockTable(PAGE_BYTES >>> this.shift);
      table.page = page;
      table.views = wideViewsOf(page);
      this.tables.set(page, table);
    }
    for (let block = first; block <= last; block++) {
      if (table.places[block] === 0) {
        table.places[block] = this.save(table.views, block);
        table.saved.push(block);
      }
    }
    page.unprotect(first << this.shift, (last + 1) << this.shift);
  }

  drain(page: Page, emit: Emit): void {
    const table = this.tableOf(page);
    if (!table) return;
    const { places } = table;
    for (let block = 0, left = table.saved.length; left > 0; block++) {
      if (places[block] === 0) continue;
      // Neighbouring blocks are taken together, so that a region may span them.
      const start = Math.max(block << this.shift, PAGE_HEADER_BYTES);
      for (; block < places.length && places[block] !== 0; block++, left--) {
        this.takeOut(places, block, this.assembled);
      }
      const end = block << this.shift;
      if (this.logging === 'differences')
        logDifferences(table.views, this.assembled, start, end, emit);
      else emit(start, end, this.assembled.bytes);
    }
    this.forget(page, table);
  }

  /** Puts the page's blocks back in a copy of it, which so becomes its before-image, and forgets it. */
  handOver(page: Page, copy: PageImage): void {
    const table = this.tableOf(page);
    if (!table) return;
    for (const block of table.saved) this.takeOut(table.places, block, copy);
    this.forget(page, table);
  }

  /** While nothing is captured. */
  releaseMemory(): void {
    this.discard();
    this.buffer = new Int32Array(PAGE_BYTES / 4);
  }

  discard(): void {
    this.tables.clear();
    this.last = undefined;
    this.firstFreePlace = this.placesEverUsed = this.usedBlocks = 0;
  }

  /** Writes come in runs on one page. */
  private tableOf(page: Page): BlockTable | undefined {
    return this.last?.page === page ? this.last : (this.last = this.tables.get(page));
  }

  private forget(page: Page, table: BlockTable): void {
    table.page = undefined;
    table.saved.length = 0;
    this.tables.delete(page);
    this.unusedTables.push(table);
  }

  private hasRoom(page: Page, first: number, last: number): boolean {
    let room = this.capacityBlocks - this.usedBlocks;
    if (room > last - first) return true;
    const places = this.tableOf(page)?.places;
    for (let block = first; block <= last; block++) if (!places?.[block]) room--;
    return room >= 0;
  }

  private save({ words }: WideViews, block: number): number {
    const size = this.wordsPerBlock;
    let place = this.firstFreePlace;
    if (place !== 0) this.firstFreePlace = this.buffer[(place - 1) * size];
    else place = ++this.placesEverUsed;
    if (place * size > this.buffer.length) {
      const larger = new Int32Array(Math.min(2 * this.buffer.length, this.capacityBlocks * size));
      larger.set(this.buffer);
      this.buffer = larger;
    }
    const { buffer } = this;
    for (let i = 0; i < size; i++) buffer[(place - 1) * size + i] = words[block * size + i];
    this.usedBlocks++;
    return place;
  }

  private takeOut(places: Int32Array, block: number, { words }: PageImage): void {
    const { buffer, wordsPerBlock: size } = this;
    const place = places[block];
    places[block] = 0;
    for (let i = 0; i < size; i++) words[block * size + i] = buffer[(place - 1) * size + i];
    buffer[(place - 1) * size] = this.firstFreePlace;
    this.firstFreePlace = place;
    this.usedBlocks--;
  }
}
