import { assert, hasCode } from '../base/errors.js';
import type { ServerCounters, SpaceUsage } from '../base/stats.js';
import type { DirectoryLock, Disk } from '../disk/disk.js';
import type { Lsn, PageId } from '../page/page.js';
import type { Damage, PageService } from '../page/page-service.js';
import { claimDirectory } from './files/store-directory.js';
import { withoutCommit } from './log/group-commit.js';
import { PageServer } from './page-server.js';
import { DEFAULT_SETTINGS, type ServerSettings } from './settings.js';
import { Transaction } from './transaction.js';

/**
 * A page server inside its only client's process, reached by direct calls.
 *
 * It holds the directory's lock. If a failed write stops the server, the next transaction restarts
 * it from its files. A failed sync, or a failure with commits in flight, takes a new `open`.
 */
export class EmbeddedService implements PageService {
  readonly location: string;
  private readonly settings: ServerSettings;
  private readonly lock: DirectoryLock;
  private server: PageServer;
  private current: Transaction | undefined;
  /** Goes up at each restart, which may take back commits that were never acknowledged. */
  private epoch = 0;
  /** The totals from before the last restart. */
  private earlierCounters: ServerCounters | undefined;

  constructor(
    private readonly disk: Disk,
    settings: Partial<ServerSettings> = {},
  ) {
    this.location = disk.pathOf();
    this.settings = { ...DEFAULT_SETTINGS, ...settings };
    this.lock = withoutCommit(() => claimDirectory(disk, this.settings));
    try {
      this.server = withoutCommit(() => PageServer.open(disk, this.settings));
    } catch (error) {
      this.lock.release();
      throw error;
    }
  }

  begin(): { epoch: number } {
    assert(!this.current, 'a client runs one transaction at a time');
    this.revive();
    this.current = new Transaction();
    return { epoch: this.epoch };
  }

  fetch(page: PageId, into: Uint8Array): boolean {
    return this.server.fetch(this.transaction, page, into);
  }

  lockForWrite(): Lsn {
    assert(!this.settings.readOnly, 'a read-only client never writes');
    return this.server.endLsn;
  }

  allocate(after?: PageId): PageId {
    return this.server.allocate(this.transaction, after);
  }

  leaseStamps(count: number): number {
    return this.server.leaseStamps(count);
  }

  shipLog(batch: Uint8Array, apply: boolean): void {
    this.server.receiveLog(this.transaction, batch, apply);
  }

  shipPage(page: PageId, bytes: Uint8Array): void {
    this.server.receivePage(this.transaction, page, bytes);
  }

  shipImage(page: PageId, bytes: Uint8Array): void {
    this.server.receiveImage(this.transaction, page, bytes);
  }

  shipUnlogged(page: PageId, bytes: Uint8Array): void {
    this.server.receiveUnlogged(this.transaction, page, bytes);
  }

  commit(freed: readonly PageId[]): void {
    this.server.commit(this.transaction, freed);
    this.current = undefined;
  }

  commitAsync(freed: readonly PageId[]): Promise<void> {
    this.server.logCommit(this.transaction, freed);
    this.current = undefined;
    return this.server.synced();
  }

  abort(): void {
    if (this.current) this.server.abort(this.current);
    this.current = undefined;
  }

  checkpoint(): void {
    this.revive().checkpoint();
  }

  counters(): ServerCounters {
    const total = this.server.counters();
    for (const key of Object.keys(total) as (keyof ServerCounters)[]) {
      total[key] += this.earlierCounters?.[key] ?? 0;
    }
    return total;
  }

  usage(): SpaceUsage {
    return this.revive().usage();
  }

  allocatedPages(): Iterable<PageId> {
    return this.revive().space.allocatedPages();
  }

  scrub(): Damage[] {
    return this.revive().scrub();
  }

  close(): void {
    try {
      this.abort();
      this.server.close();
    } finally {
      this.lock.release();
    }
  }

  private get transaction(): Transaction {
    assert(this.current, 'pages are used inside a transaction');
    this.server.fuse.check();
    return this.current;
  }

  /** The server, restarted first if it has stopped and may be. */
  private revive(): PageServer {
    const { fuse } = this.server;
    if (this.server.isRestartable && !this.current) {
      this.server.close();
      const counters = this.counters();
      try {
        this.server = PageServer.open(this.disk, this.settings);
      } catch (error) {
        if (hasCode(error, 'COMMIT_UNKNOWN')) fuse.syncHasFailed = true;
        throw error;
      }
      this.earlierCounters = counters;
      this.epoch++;
    }
    this.server.fuse.check();
    return this.server;
  }
}
