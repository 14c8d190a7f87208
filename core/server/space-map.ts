/**
 * Tracks which pages are allocated, one bit each.
 *
 * Page 1, and every 65,408th page after it, is a map: bit i of its payload stands for the page i
 * places on. Bit 0 would be the map itself, and stays clear.
 *
 * A running transaction's pages are only reserved, in memory. The bits change when its commit
 * record, which lists them, is applied. So allocation takes no lock and needs no undo, and a freed
 * page cannot be reused before its commit.
 */
import {
  FIRST_MAP_PAGE,
  PAGE_HEADER_BYTES,
  PAGES_PER_MAP,
  type Lsn,
  type PageBuffer,
  type PageId,
} from '../page/page.js';
import { PageIds } from '../page/page-ids.js';
import type { BufferPool } from './buffer-pool.js';
import type { Volume } from './files/volume.js';
import type { PageRun } from './log/log-record.js';

export class SpaceMap {
  private readonly reserved = new PageIds();
  /** Every page below this is allocated or reserved. */
  private searchFrom = FIRST_MAP_PAGE;

  constructor(
    private readonly pool: BufferPool,
    private readonly volume: Volume,
    private readonly minGrowthPages: number,
  ) {}

  isAllocated(page: PageId): boolean {
    if (page < FIRST_MAP_PAGE || page >= this.volume.pageCount) return false;
    return isMarkedIn(this.pool.read(mapOf(page)), page);
  }

  *allocatedPages(): Iterable<PageId> {
    for (let page = FIRST_MAP_PAGE; page < this.volume.pageCount; page++) {
      if (this.isAllocated(page)) yield page;
    }
  }

  countAllocated(): number {
    let count = 0;
    for (let map: number = FIRST_MAP_PAGE; map < this.volume.pageCount; map += PAGES_PER_MAP) {
      for (let bits of this.pool.read(map as PageId).bytes.subarray(PAGE_HEADER_BYTES)) {
        for (; bits !== 0; bits &= bits - 1) count++;
      }
    }
    return count;
  }

  /** The lowest free page above `after`. */
  reserve(after = 0, isShunned?: (page: PageId) => boolean): PageId {
    let isFromStart = after < this.searchFrom;
    for (let page = isFromStart ? this.searchFrom : ((after + 1) as PageId); ; page++) {
      while (page >= this.volume.pageCount) this.volume.grow(this.minGrowthPages);
      const map = mapOf(page);
      const bit = page - map;
      if ((bit & 7) === 0 && this.pool.read(map).bytes[PAGE_HEADER_BYTES + (bit >>> 3)] === 0xff) {
        page = (page + 7) as PageId;
      } else if (page !== map && !this.isAllocated(page) && !this.reserved.has(page)) {
        if (isShunned?.(page)) {
          isFromStart = false;
          continue;
        }
        this.reserved.add(page);
        if (isFromStart) this.searchFrom = (page + 1) as PageId;
        return page;
      }
    }
  }

  /** For a prepared transaction, after a restart. */
  reserveAgain(pages: Iterable<PageId>): void {
    for (const page of pages) this.reserved.add(page);
  }

  /** Ends the reservations of a transaction, however it ended. */
  release(pages: Iterable<PageId>): void {
    for (const page of pages) {
      this.reserved.delete(page);
      if (page < this.searchFrom) this.searchFrom = page;
    }
  }

  /** Applies the commit record at `lsn` to the maps that do not reflect it yet. */
  apply(allocated: readonly PageRun[], freed: readonly PageRun[], lsn: Lsn): void {
    // A map is finished in one go, as it may be sent home with its new LRC at the next read.
    for (const map of mapsOf([...allocated, ...freed])) {
      const buffer = this.pool.read(map);
      if (buffer.lrc >= lsn) continue;
      setBits(buffer.bytes, map, allocated, true);
      setBits(buffer.bytes, map, freed, false);
      buffer.lrc = lsn;
      this.pool.markDirty(buffer, lsn);
    }
    for (const [first] of freed) if (first < this.searchFrom) this.searchFrom = first;
  }
}

export function toRuns(pages: Iterable<PageId>): PageRun[] {
  const runs: [PageId, number][] = [];
  for (const page of [...pages].sort((a, b) => a - b)) {
    const last = runs.at(-1);
    if (last && last[0] + last[1] === page) last[1]++;
    else runs.push([page, 1]);
  }
  return runs;
}

/** The maps that cover `runs`. No run spans two, as a map page lies between. */
export function mapsOf(runs: readonly PageRun[]): Set<PageId> {
  return new Set(runs.map(([first]) => mapOf(first)));
}

export function isMarkedIn(map: PageBuffer, page: PageId): boolean {
  const bit = page - mapOf(page);
  return (map.bytes[PAGE_HEADER_BYTES + (bit >>> 3)] & (1 << (bit & 7))) !== 0;
}

export function mapOf(page: PageId): PageId {
  return (page - ((page - FIRST_MAP_PAGE) % PAGES_PER_MAP)) as PageId;
}

export function setBits(
  bytes: Uint8Array,
  map: PageId,
  runs: readonly PageRun[],
  isSet: boolean,
): void {
  for (const [first, count] of runs) {
    if (mapOf(first) !== map) continue;
    for (let bit = first - map; bit < first - map + count; bit++) {
      const at = PAGE_HEADER_BYTES + (bit >>> 3);
      bytes[at] = isSet ? bytes[at] | (1 << (bit & 7)) : bytes[at] & ~(1 << (bit & 7));
    }
  }
}
