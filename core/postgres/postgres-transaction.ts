/** One transaction on PostgreSQL: what it has used, its new pages, and its changes until they commit. */
import { FIRST_CLIENT_PAGE, isMapPage, type PageId } from '../page/page.js';
import { PageIds } from '../page/page-ids.js';
import type { Moment, Start, StoreTables, Ticket } from './store-tables.js';

/** One that lasts this long starts to hold the floor back. Until then the retention protects it. */
const HOLD_AFTER_MS = 1000;
const MAX_RESERVED_PAGES = 1024;

export interface Stored {
  readonly moment: Moment;
  readonly pagesWritten: number;
}

export class PostgresTransaction implements Ticket {
  readonly token = crypto.randomUUID();
  snapshot: Moment;
  readonly pageCount: number;
  /** The commit is refused if another has changed any of these since the snapshot. */
  readonly touched = new PageIds();
  readonly glanced = new PageIds();
  /** Written or freed, so PostgreSQL's version is of no use. */
  readonly changed = new PageIds();
  note: Uint8Array | undefined;
  private readonly pending = new Map<PageId, Uint8Array>();
  private readonly staged = new PageIds();
  private readonly reserved = new PageIds();
  /** Reserved, and not handed out yet. In rising order. */
  private readonly spare: PageId[] = [];
  private lastCounted = FIRST_CLIENT_PAGE - 1;
  /** From when PostgreSQL may have something to release. */
  private holdsFrom: number;

  /** Past `maxPendingPages`, changed pages wait in PostgreSQL and not in memory. */
  constructor(
    private readonly tables: StoreTables,
    { snapshot, pageCount }: Start,
    readonly isSnapshot: boolean,
    private readonly maxPendingPages: number,
  ) {
    this.snapshot = snapshot;
    this.pageCount = pageCount;
    const afterMs = isSnapshot ? 0 : HOLD_AFTER_MS;
    this.holdsFrom = performance.now() + afterMs;
    tables.keepHolding(this, afterMs);
  }

  /** Whether a change to the page by another would keep it from committing. */
  dependsOn(page: PageId): boolean {
    return this.touched.has(page) || this.reserved.has(page);
  }

  /** Undefined if it has not shipped the page. */
  ownVersion(page: PageId): Uint8Array | undefined {
    const bytes = this.pending.get(page);
    return bytes ?? (this.staged.has(page) ? this.tables.readStaged(this, page) : undefined);
  }

  write(page: PageId, bytes: Uint8Array): void {
    if (this.pending.size >= this.maxPendingPages && !this.pending.has(page)) this.stage();
    this.pending.set(page, new Uint8Array(bytes));
  }

  allocate(after: number): PageId {
    // An empty store's pages must start in order. Of two first commits, one is refused anyway.
    if (this.snapshot.number === 0) return this.count(after);
    const { spare, reserved } = this;
    while ((spare.at(-1) ?? 0) <= after) {
      this.holdsFrom = 0;
      const count = Math.min(Math.max(1, reserved.size), MAX_RESERVED_PAGES);
      // If its hold has lapsed, it may be offered a page that it already has.
      for (const page of this.tables.reserve(this, after, count)) {
        if (!reserved.has(page)) spare.push(page);
        reserved.add(page);
      }
    }
    const index = spare.findIndex((page) => page > after);
    return spare.splice(index, 1)[0];
  }

  /** Gives what waits for the answer. That returns the commit and how many pages it stored, unless there was nothing to store. */
  sendCommit(freed: readonly PageId[]): () => Stored | undefined {
    const { pending, staged, tables, note } = this;
    for (const page of freed) {
      pending.delete(page);
      staged.delete(page);
    }
    if (pending.size + staged.size + freed.length === 0) return () => void this.abort();
    if (staged.size > 0) this.stage(note);
    const written = staged.size > 0 ? [...staged] : [...pending.keys()];
    const contents = staged.size > 0 ? null : [...pending.values()];
    tables.stopHolding();
    const conclude = tables.sendCommit(this, {
      touched: [...this.touched],
      written,
      contents,
      freed,
      note,
    });
    return () => ({
      moment: { number: conclude(), token: this.token },
      pagesWritten: written.length,
    });
  }

  abort(): void {
    this.tables.stopHolding();
    // If this fails, the hold lapses by itself.
    if (performance.now() >= this.holdsFrom) this.tables.release(this);
  }

  private count(after: number): PageId {
    const next = (Math.max(this.lastCounted, after) + 1) as PageId;
    return (this.lastCounted = (isMapPage(next) ? next + 1 : next) as PageId);
  }

  private stage(note?: Uint8Array): void {
    const { pending } = this;
    if (pending.size === 0 && !note) return;
    this.holdsFrom = 0;
    this.tables.stage(this, [...pending.keys()], [...pending.values()], note);
    for (const page of pending.keys()) this.staged.add(page);
    pending.clear();
  }
}
