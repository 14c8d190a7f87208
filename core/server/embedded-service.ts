import { assert, hasCode } from '../base/errors.js';
import type { ServerCounters, SpaceUsage } from '../base/stats.js';
import type { DirectoryLock, Disk } from '../disk/disk.js';
import { MemoryDisk } from '../disk/memory-disk.js';
import { scratchInMemory, scratchOnDisk } from '../disk/scratch-file.js';
import type { Lsn, PageId } from '../page/page.js';
import type { Damage, PageService } from '../page/page-service.js';
import type { PreparedInfo, Resolution, TwoPhase } from '../page/two-phase.js';
import { claimDirectory } from './files/store-directory.js';
import { withoutCommit } from './log/group-commit.js';
import { openServer } from './open-server.js';
import type { PageServer } from './page-server.js';
import { DEFAULT_SETTINGS, type ServerSettings } from './settings.js';
import { Snapshot } from './shared/snapshot.js';
import { Transaction } from './transaction.js';

/**
 * A page server inside its only client's process, reached by direct calls.
 *
 * It holds the directory's lock. If a failed write stops the server, the next transaction restarts
 * it from its files. A failed sync, or a failure with commits in flight, takes a new `open`.
 */
export class EmbeddedService implements PageService, TwoPhase {
  readonly location: string;
  readonly twoPhase: TwoPhase = this;
  private readonly settings: ServerSettings;
  private readonly lock: DirectoryLock;
  private server: PageServer;
  private current: Transaction | undefined;
  /** Needed only while a transaction is prepared, as the server's copies show its changes. */
  private snapshot: Snapshot | undefined;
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
      this.server = withoutCommit(() => openServer(disk, this.settings));
    } catch (error) {
      this.lock.release();
      throw error;
    }
  }

  get storeId(): string {
    return this.server.storeId;
  }

  begin(kind?: 'snapshot'): { epoch: number } {
    assert(!this.current, 'a client runs one transaction at a time');
    this.revive();
    if (kind === 'snapshot' && this.server.prepared.all.length > 0) {
      const createScratch = this.disk instanceof MemoryDisk ? scratchInMemory : scratchOnDisk;
      this.snapshot = new Snapshot(this.server, [], createScratch);
    }
    this.current = new Transaction();
    return { epoch: this.epoch };
  }

  fetch(page: PageId, into: Uint8Array): boolean {
    const { transaction } = this;
    return this.snapshot?.fetch(page, into) ?? this.server.fetch(transaction, page, into);
  }

  lockForWrite(): Lsn {
    assert(!this.settings.readOnly, 'a read-only client never writes');
    return this.server.endLsn;
  }

  allocate(after?: PageId): PageId {
    return this.server.allocate(this.transaction, after);
  }

  leaseStamps(count: number): number {
    return this.server.stamps.lease(count);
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
    this.snapshot?.close();
    this.current = this.snapshot = undefined;
  }

  /** Its only client has no lock to take or to lose. */
  secure(): void {
    this.server.fuse.check();
  }

  prepare(gtid: string, freed: readonly PageId[]): void {
    this.server.logPrepare(this.transaction, freed, gtid);
    this.current = undefined;
    this.server.sync();
  }

  prepared(): PreparedInfo[] {
    return this.revive().prepared.all.map(({ gtid }) => ({ gtid, isInDoubt: true }));
  }

  resolve(gtid: string, resolution: Resolution): boolean {
    const wasPrepared = this.revive().logResolution(gtid, resolution);
    if (wasPrepared) this.server.sync();
    return wasPrepared;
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
        this.server = openServer(this.disk, this.settings);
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
