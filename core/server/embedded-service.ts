import { assert, hasCode } from '../base/errors.js';
import { demandRoom } from '../base/stack.js';
import type { ServerCounters, SpaceUsage } from '../base/stats.js';
import type { DirectoryLock, Disk } from '../disk/disk.js';
import { MemoryDisk } from '../disk/memory-disk.js';
import { scratchInMemory, scratchOnDisk } from '../disk/scratch-file.js';
import { CallGuard } from '../page/call-guard.js';
import type { Lsn, PageId } from '../page/page.js';
import type { Damage, PageService, Purpose } from '../page/page-service.js';
import { recentCommits, type CommitSummary } from '../page/recent-commits.js';
import type { PreparedInfo, Resolution, TwoPhase } from '../page/two-phase.js';
import { claimDirectory } from './files/store-directory.js';
import { withoutCommit } from './log/group-commit.js';
import { entryOf } from './log/log-entry.js';
import { openServer } from './open-server.js';
import type { PageServer } from './page-server.js';
import { DEFAULT_SETTINGS, type ServerSettings } from './settings.js';
import { Snapshots, type Snapshot } from './shared/snapshot.js';
import { Transaction } from './transaction.js';

/**
 * A page server inside its only client's process, reached by direct calls.
 *
 * It holds the directory's lock. If a failed write or a stack overflow stops the server, the next
 * transaction restarts it from its files. A failed sync, or a failure with commits in flight, takes a
 * new `open`.
 */
export class EmbeddedService implements PageService, TwoPhase {
  readonly location: string;
  readonly twoPhase: TwoPhase = this;
  private readonly settings: ServerSettings;
  private readonly lock: DirectoryLock;
  private readonly guard = new CallGuard();
  private server: PageServer;
  private current: Transaction | undefined;
  /** Whether the server may have something to take back if the current transaction aborts. */
  private hasWritten = false;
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

  begin(kind?: Purpose): { epoch: number } {
    assert(!this.current, 'a client runs one transaction at a time');
    this.revive();
    const current = new Transaction();
    if (kind === 'snapshot' && this.server.prepared.all.length > 0) {
      const createScratch = this.disk instanceof MemoryDisk ? scratchInMemory : scratchOnDisk;
      this.snapshot = this.call((server) =>
        new Snapshots(server, createScratch).begin([], 'undone'),
      );
    }
    this.current = current;
    this.hasWritten = false;
    return { epoch: this.epoch };
  }

  fetch(page: PageId, into: Uint8Array, isKept = false): boolean {
    const { transaction } = this;
    return this.call(
      (server) => this.snapshot?.fetch(page, into) ?? server.fetch(transaction, page, into, isKept),
    );
  }

  lockForWrite(): Lsn {
    assert(!this.settings.readOnly, 'a read-only client never writes');
    return this.server.endLsn;
  }

  allocate(after?: PageId): PageId {
    return this.write((server, transaction) => server.allocate(transaction, after));
  }

  leaseStamps(count: number): number {
    return this.call((server) => server.stamps.lease(count));
  }

  shipLog(batch: Uint8Array, apply: boolean): void {
    this.write((server, transaction) => server.receiveLog(transaction, batch, apply));
  }

  shipPage(page: PageId, bytes: Uint8Array): void {
    this.write((server, transaction) => server.receivePage(transaction, page, bytes));
  }

  shipImage(page: PageId, bytes: Uint8Array): void {
    this.write((server, transaction) => server.receiveImage(transaction, page, bytes));
  }

  shipUnlogged(page: PageId, bytes: Uint8Array): void {
    this.write((server, transaction) => server.receiveUnlogged(transaction, page, bytes));
  }

  commit(freed: readonly PageId[]): void {
    const { server, writer } = this;
    this.guard.commit(server.fuse, () => server.commit(writer, freed));
    this.current = undefined;
  }

  commitAsync(freed: readonly PageId[]): Promise<void> {
    const { server, writer } = this;
    return this.guard.commitAsync(server.fuse, () => {
      server.logCommit(writer, freed);
      this.current = undefined;
      return server.synced();
    });
  }

  abort(): void {
    const { current, snapshot } = this;
    if (current && this.hasWritten) this.call((server) => server.abort(current));
    this.current = this.snapshot = undefined;
    snapshot?.close();
  }

  /** Its only client has no lock to take or to lose. */
  secure(): void {
    this.server.fuse.check();
  }

  prepare(gtid: string, freed: readonly PageId[]): void {
    const { server, writer } = this;
    this.guard.commit(server.fuse, () => {
      server.logPrepare(writer, freed, gtid);
      this.current = undefined;
      server.sync();
    });
  }

  prepared(): PreparedInfo[] {
    return this.revive().prepared.all.map(({ gtid }) => ({ gtid, isInDoubt: true }));
  }

  resolve(gtid: string, resolution: Resolution): boolean {
    this.revive();
    return this.call((server) => {
      const wasPrepared = server.logResolution(gtid, resolution);
      if (wasPrepared) server.sync();
      return wasPrepared;
    });
  }

  checkpoint(): void {
    this.revive();
    this.call((server) => server.checkpoint());
  }

  counters(): ServerCounters {
    const total = this.server.counters();
    for (const key of Object.keys(total) as (keyof ServerCounters)[]) {
      total[key] += this.earlierCounters?.[key] ?? 0;
    }
    return total;
  }

  usage(): SpaceUsage {
    this.revive();
    return this.call((server) => server.usage());
  }

  recentCommits(count: number): CommitSummary[] {
    this.revive();
    return this.call((server) =>
      recentCommits(count, server.endLsn, (from) => Array.from(server.recordsFrom(from), entryOf)),
    );
  }

  *allocatedPages(): Iterable<PageId> {
    const pages = this.revive().space.allocatedPages()[Symbol.iterator]();
    for (let step; !(step = this.call(() => pages.next())).done;) yield step.value;
  }

  scrub(): Damage[] {
    this.revive();
    return this.call((server) => server.scrub());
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

  private get writer(): Transaction {
    this.hasWritten = true;
    return this.transaction;
  }

  /** Every use of the pool or the log goes through the guard. */
  private call<T>(step: (server: PageServer) => T): T {
    const { server } = this;
    return this.guard.call(server.fuse, () => step(server));
  }

  private write<T>(step: (server: PageServer, transaction: Transaction) => T): T {
    const transaction = this.writer;
    return this.call((server) => step(server, transaction));
  }

  /** The server, restarted first if it has stopped and may be. */
  private revive(): PageServer {
    const { fuse } = this.server;
    if (this.server.isRestartable && !this.current) {
      demandRoom();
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
