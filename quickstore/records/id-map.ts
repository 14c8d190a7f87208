/**
 * Finds an object from its stamp alone, so that an id need not say where its object is.
 *
 * Objects that are made one after another mostly share a page, so the map has an entry for each such
 * run: the u48 stamp that it starts at and its u32 page, big-endian. A run lasts until the next one,
 * and goes with its last object. No stamp between its start and one of its objects may still be given out, as a run
 * that began there would hide that object. So a client continues only a run that starts in its own lease.
 *
 * After the runs may come the highest stamp, then a u48: no id up to that may be used again, even if
 * no object has it now. A dump carries it, where it could not carry the stamps that have been leased.
 */
import { getBigEndian, setBigEndian } from '../../core/base/bytes.js';
import { NO_PAGE, type PageId } from '../../core/page/page.js';
import { EntrySet } from '../../core/storage/index/entry-set.js';
import type { ObjectId } from '../../core/storage/object-id.js';
import { SlottedPage } from '../../core/storage/slotted-page.js';
import type { Storage } from '../../core/storage/storage.js';
import { STAMP_BYTES } from '../format/keys.js';
import { toRow, type Row } from '../format/row.js';
import { isBodyTag, MAX_CLASS_ID, type StoredSchema } from '../format/stored-schema.js';

/** Of one length, so that ids order alike as strings and as numbers. */
export function formatId(stamp: number): string {
  return String(stamp).padStart(15, '0');
}

export function parseId(id: string): number | undefined {
  return /^\d{15}$/.test(id) && Number(id) < RETIRED ? Number(id) : undefined;
}

const RETIRED = 2 ** 48 - 1;

/** The stamps that a run covers, as of that generation of the client's pages. */
interface Bounds {
  readonly first: number;
  readonly end: number;
  readonly generation: number;
}

export class IdMap {
  /** The run that this client is making. */
  private open = { stamp: 0, page: NO_PAGE, generation: -1 };
  /** The one that an object was last removed from. Neighbours are mostly deleted together. */
  private lastRun: Bounds | undefined;
  private opened: EntrySet | undefined;

  constructor(
    private readonly storage: Storage,
    private readonly schema: StoredSchema,
  ) {}

  private get runs(): EntrySet {
    return (this.opened ??= new EntrySet(this.storage, this.schema.idMap));
  }

  /** Call it as soon as an object is made. */
  add({ stamp, page }: ObjectId): void {
    const { generation, stamps } = this.storage.client;
    const { open } = this;
    const mayContinue = open.page === page && open.stamp >= stamps.leaseStart;
    if (mayContinue && open.generation === generation) return;
    // A rollback or another client may have removed the run, or cut it short.
    const run = mayContinue && this.runOf(stamp);
    const start = run && pageOfRun(run) === page ? getBigEndian(run, 0, STAMP_BYTES) : -1;
    const first = start >= stamps.leaseStart ? start : stamp;
    if (first === stamp) this.runs.insert(entryFor(stamp, page));
    this.open = { stamp: first, page, generation };
    this.lastRun = undefined;
  }

  /** As `add`, in a store that is being loaded. */
  restore({ stamp, page }: ObjectId): void {
    if (this.open.page === page) return;
    this.runs.insert(entryFor(stamp, page));
    this.open = { stamp, page, generation: -1 };
  }

  /** For an object that has been brought back. It parts the run that it falls in. */
  reinstate({ stamp, page }: ObjectId): void {
    const { runs } = this;
    const around = this.pageOf(stamp);
    // In a shared store, that run may start in a lease that another client is still using.
    const joins = around === page && !this.storage.client.sharing;
    if (around !== undefined && !joins) {
      const { first, end } = this.boundsOfRun(stamp);
      if (around !== page && this.findOn(around, stamp + 1, end))
        runs.insert(entryFor(stamp + 1, around));
      if (!this.findOn(around, first, stamp)) runs.remove(entryFor(first, around));
    }
    if (!joins) runs.insert(entryFor(stamp, page));
    this.lastRun = undefined;
    this.open.page = NO_PAGE;
  }

  /** No deleted object had a higher stamp than both this and every object that is left. */
  get lastRetired(): number {
    const entry = this.runs.first({ low: entryFor(RETIRED, NO_PAGE) });
    return entry ? getBigEndian(entry, STAMP_BYTES, STAMP_BYTES) : 0;
  }

  retire(stamp: number): void {
    const { lastRetired, runs } = this;
    if (stamp <= lastRetired) return;
    runs.insert(retirementOf(stamp));
    runs.remove(retirementOf(lastRetired));
  }

  /** Call it once an object has been destroyed. */
  remove({ stamp, page }: ObjectId): void {
    const { first, end } = this.boundsOfRun(stamp);
    if (this.findOn(page, stamp + 1, end)) return;
    if (end === RETIRED) this.retire(stamp);
    if (this.findOn(page, first, stamp)) return;
    this.runs.remove(entryFor(first, page));
    this.lastRun = undefined;
    if (page === this.open.page) this.open.page = NO_PAGE;
  }

  find(stamp: number): Row | undefined {
    const page = this.pageOf(stamp);
    return page === undefined ? undefined : this.findOn(page, stamp, stamp + 1);
  }

  /**
   * The objects with stamps from `first` up to `end`, in order, or backwards. It reads only the pages that
   * pass the test.
   */
  *scan(
    first: number,
    end: number,
    isBackwards: boolean,
    mayHold: (page: PageId) => boolean,
  ): Generator<Row, undefined> {
    const span = { low: this.runOf(first), high: entryFor(Math.min(end, RETIRED), NO_PAGE) };
    const runs = this.runs.scan(span, isBackwards);
    const startOf = (run: Uint8Array | undefined): number =>
      run ? getBigEndian(run, 0, STAMP_BYTES) : end;
    for (let last, run = runs.next().value, next; run; last = run, run = next) {
      next = runs.next().value;
      const page = pageOfRun(run);
      if (!mayHold(page)) continue;
      const rows = this.rowsOn(
        page,
        Math.max(first, startOf(run)),
        startOf(isBackwards ? last : next),
      );
      yield* rows.sort((a, b) => (isBackwards ? b.stamp - a.stamp : a.stamp - b.stamp));
    }
    return undefined;
  }

  /** About how many pages `scan` would come to. */
  estimateRuns(first: number, end: number): number {
    if (first >= end) return 0;
    return this.runs.estimate({
      low: this.runOf(first),
      high: entryFor(Math.min(end, RETIRED), NO_PAGE),
    });
  }

  /** Where the object is, if there is one. */
  pageOf(stamp: number): PageId | undefined {
    const run = this.runOf(stamp);
    return run && pageOfRun(run);
  }

  private boundsOfRun(stamp: number): Bounds {
    const { lastRun } = this;
    const { generation } = this.storage.client;
    if (lastRun?.generation === generation && stamp >= lastRun.first && stamp < lastRun.end)
      return lastRun;
    const first = getBigEndian(this.runOf(stamp)!, 0, STAMP_BYTES);
    const next = this.runs.first({ low: entryFor(stamp + 1, NO_PAGE) });
    return (this.lastRun = {
      first,
      end: next ? getBigEndian(next, 0, STAMP_BYTES) : RETIRED,
      generation,
    });
  }

  private runOf(stamp: number): Uint8Array | undefined {
    return this.runs.first({ high: entryFor(stamp + 1, NO_PAGE) }, true);
  }

  private findOn(id: PageId, first: number, end: number): Row | undefined {
    return this.rowsOn(id, first, end, 1)[0];
  }

  /** The objects at home on the page, with stamps from `first` up to but not including `end`. */
  private rowsOn(id: PageId, first: number, end: number, limit = Infinity): Row[] {
    const page = SlottedPage.tryFetch(this.storage.client, id);
    const rows: Row[] = [];
    if (page?.file !== this.schema.objectFile) return rows;
    for (let slot = page.slotCount - 1; slot >= 0 && rows.length < limit; slot--) {
      if (!page.isHome(slot) || isBodyTag(page.tag(slot))) continue;
      const stamp = page.stamp(slot);
      if (stamp < first || stamp >= end) continue;
      rows.push(toRow({ page: id, slot, stamp }, page.tag(slot) & MAX_CLASS_ID));
    }
    return rows;
  }
}

function entryFor(stamp: number, page: PageId): Uint8Array {
  const entry = new Uint8Array(STAMP_BYTES + 4);
  setBigEndian(entry, 0, STAMP_BYTES, stamp);
  setBigEndian(entry, STAMP_BYTES, 4, page);
  return entry;
}

function pageOfRun(run: Uint8Array): PageId {
  return getBigEndian(run, STAMP_BYTES, 4) as PageId;
}

function retirementOf(stamp: number): Uint8Array {
  const entry = new Uint8Array(2 * STAMP_BYTES).fill(0xff);
  setBigEndian(entry, STAMP_BYTES, STAMP_BYTES, stamp);
  return entry;
}
