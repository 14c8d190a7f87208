/**
 * A page server that many clients share, as plain calls with plain data. They may block on the disk,
 * so the network server makes them on another thread, in order. It takes no lock: its caller has.
 *
 * A client is a number, and has at most one transaction, which its first call begins.
 */
import { demand, hasCode } from '../../base/errors.js';
import type { ServerCounters, SpaceUsage } from '../../base/stats.js';
import type { DirectoryLock, Disk } from '../../disk/disk.js';
import type { ScratchFile } from '../../disk/scratch-file.js';
import { PAGE_BYTES, PEEK_BYTES, type Lsn, type PageId } from '../../page/page.js';
import type { Damage } from '../../page/page-service.js';
import type { CommitToken, Shipment } from '../../page/shipment.js';
import type { Resolution } from '../../page/two-phase.js';
import { claimDirectory } from '../files/store-directory.js';
import { withoutCommit } from '../log/group-commit.js';
import { entryOf, type LogEntry } from '../log/log-entry.js';
import { openServer } from '../open-server.js';
import type { PageServer } from '../page-server.js';
import type { ServerSettings } from '../settings.js';
import { ClientTransaction } from './client-transaction.js';
import type { Settlement } from './commit-tokens.js';
import { Snapshots, type Snapshot } from './snapshot.js';

/** Reads for nobody in particular, and so sees what is committed. */
export const NO_CLIENT = 0;

export interface EngineStatus {
  readonly endLsn: Lsn;
  readonly volumePages: number;
  /** It has failed in the middle of a change, and does nothing more until it is opened again. */
  readonly hasStopped: boolean;
}

interface Opening {
  readonly storeId: string;
  /** Clients of an earlier server may go on trusting their caches for this long. */
  readonly graceMs: number;
  readonly prepared: readonly { readonly gtid: string; readonly pages: readonly PageId[] }[];
}

export interface Work {
  readonly shipments: readonly Shipment[];
  readonly freed: readonly PageId[];
}

export class Engine {
  private lock: DirectoryLock | undefined;
  private opened: PageServer | undefined;
  private readonly transactions = new Map<number, ClientTransaction>();
  private versions!: Snapshots;
  /** A client that has one of these does nothing but read it. */
  private readonly snapshots = new Map<number, Snapshot>();
  /** A client may have one of these beside its transaction. */
  private readonly pasts = new Map<number, Snapshot>();
  private readonly logged = new Map<number, { logBytes: number; logRecords: number }>();

  constructor(
    private readonly disk: Disk,
    private readonly settings: ServerSettings,
    private readonly createScratch: () => ScratchFile,
  ) {}

  status(): EngineStatus | undefined {
    if (!this.opened) return undefined;
    const { endLsn, volumePages, fuse } = this.opened;
    return { endLsn, volumePages, hasStopped: fuse.failure !== undefined };
  }

  /** Also restarts it once it has stopped, unless that was for a failed sync. */
  open(leaseMs: number): Opening {
    const { disk, settings, opened } = this;
    if (opened?.fuse.syncHasFailed) opened.fuse.check();
    this.closeServer();
    return withoutCommit(() => {
      this.lock ??= claimDirectory(disk, settings);
      try {
        const server = (this.opened = openServer(disk, settings));
        this.versions = new Snapshots(server, this.createScratch);
        const graceMs = server.leaseMs;
        if (leaseMs > graceMs) server.leaseMs = leaseMs;
        const prepared = server.prepared.all.map(({ gtid, transaction }) => ({
          gtid,
          pages: [...transaction.changed],
        }));
        return { storeId: server.storeId, graceMs, prepared };
      } catch (error) {
        if (opened && hasCode(error, 'COMMIT_UNKNOWN')) opened.fuse.syncHasFailed = true;
        throw error;
      }
    });
  }

  /** For an error that may have left a change half made. */
  stop(error: Error): void {
    this.opened?.fuse.blow(error);
  }

  /** Null for a page that is not allocated. Only the first must be readable: the rest are cut off. */
  read(client: number, pages: readonly PageId[]): (Uint8Array | null)[] {
    const reader = this.snapshots.get(client) ?? this.transactions.get(client) ?? this.begin();
    this.server.fuse.check();
    const memory = new Uint8Array(pages.length * PAGE_BYTES);
    const found: (Uint8Array | null)[] = [];
    try {
      for (const page of pages) {
        const bytes = memory.subarray(found.length * PAGE_BYTES).subarray(0, PAGE_BYTES);
        found.push(reader.fetch(page, bytes) ? bytes : null);
      }
    } catch (error) {
      if (found.length === 0) throw error;
    }
    return found;
  }

  /** The first bytes of the server's copy of each page. Null for one that is free or damaged. */
  peek(pages: readonly PageId[]): (Uint8Array | null)[] {
    const { server } = this;
    server.fuse.check();
    const bytes = new Uint8Array(PAGE_BYTES);
    return pages.map((page) => {
      try {
        if (!server.space.isAllocated(page)) return null;
        server.fetchCopy(page, bytes);
        return bytes.slice(0, PEEK_BYTES);
      } catch (error) {
        if (hasCode(error, 'CORRUPT')) return null;
        throw error;
      }
    });
  }

  /** In rising order. There may be fewer than `count`, if the disk is filling. */
  allocate(client: number, after: PageId, count: number): PageId[] {
    const { transaction } = this.transactionOf(client);
    demand(after < this.server.volumePages, 'pages are allocated within the volume');
    // In the client's cache, a new page must not take the place of one that it can still glance at.
    const past = this.pasts.get(client);
    const allocate = (above: PageId): PageId =>
      this.server.allocate(transaction, above, past?.isOutdated);
    const pages = [allocate(after)];
    while (pages.length < count && pages.at(-1)! + 1 < this.server.volumePages)
      pages.push(allocate(pages.at(-1)!));
    return pages;
  }

  leaseStamps(count: number): number {
    return this.server.stamps.lease(count);
  }

  /** With a token, it then commits, and `synced` says when that is durable. */
  receive(client: number, { shipments, freed }: Work, token?: CommitToken): void {
    const current = this.transactionOf(client);
    this.charging(client, () => {
      for (const shipment of shipments) current.receive(shipment);
      for (const page of freed) current.free(page);
      if (!token) return;
      current.checkComplete();
      this.server.logCommit(current.transaction, [...current.freed], token);
      this.end(client, true);
    });
  }

  prepare(client: number, gtid: string): void {
    const current = this.transactionOf(client);
    current.checkComplete();
    this.charging(client, () =>
      this.server.logPrepare(current.transaction, [...current.freed], gtid),
    );
    this.end(client, true);
  }

  resolve(gtid: string, resolution: Resolution): boolean {
    return this.server.logResolution(gtid, resolution);
  }

  /** Settles once every commit, prepare and resolution so far is durable. */
  synced(): Promise<void> {
    return this.server.synced();
  }

  /** Ends the client's transaction or snapshot, if it has one. Never throws. */
  abort(client: number): void {
    const current = this.transactions.get(client);
    if (current) this.charging(client, () => this.server.abort(current.transaction));
    if (current) this.end(client, false);
    this.snapshots.get(client)?.close();
    this.snapshots.delete(client);
  }

  forget(client: number): void {
    this.abort(client);
    this.logged.delete(client);
  }

  /** The answer holds once `synced` has settled. */
  settle(client: string, sinceLsn: Lsn): Settlement {
    this.server.fuse.check();
    return this.server.tokens.settle(client, sinceLsn);
  }

  /** From now until `abort`, the client reads the store as it is at this moment. */
  beginSnapshot(client: number): void {
    this.abort(client);
    this.snapshots.set(client, this.snapshot('undone'));
  }

  /** From now until `endPast`, `readPast` reads the store as it is at this moment. */
  beginPast(client: number): void {
    this.server.fuse.check();
    this.pasts.set(client, this.snapshot('awaited'));
  }

  readPast(client: number, page: PageId): Uint8Array | null {
    this.server.fuse.check();
    const bytes = new Uint8Array(PAGE_BYTES);
    return this.pasts.get(client)!.fetch(page, bytes) ? bytes : null;
  }

  /** Never throws. */
  endPast(client: number): void {
    this.pasts.get(client)?.close();
    this.pasts.delete(client);
  }

  allocatedAfter(client: number, after: number, count: number): PageId[] {
    const snapshot = this.snapshots.get(client);
    demand(snapshot, 'pages are listed in a snapshot');
    return snapshot.allocatedAfter(after, count);
  }

  scrub(firstPage: number, count: number): Damage[] {
    return this.server.scrub(firstPage, count);
  }

  logEntries(fromLsn: Lsn, count: number): LogEntry[] {
    const entries: LogEntry[] = [];
    for (const record of this.server.recordsFrom(fromLsn)) {
      if (entries.push(entryOf(record)) === count) break;
    }
    return entries;
  }

  checkpoint(): void {
    this.server.checkpoint();
  }

  /** What the log grew by is the client's own share, if one is named. */
  stats(client: number): ServerCounters & SpaceUsage {
    const own = client === NO_CLIENT ? {} : { logBytes: 0, logRecords: 0 };
    return {
      ...this.server.counters(),
      ...this.server.usage(),
      ...own,
      ...this.logged.get(client),
    };
  }

  /** `isLeased` says whether some client may still be trusting its cache. */
  close(isLeased: boolean): void {
    try {
      if (!isLeased && this.opened && !this.opened.fuse.failure) this.opened.leaseMs = 0;
    } finally {
      try {
        this.closeServer();
      } finally {
        this.lock?.release();
      }
    }
  }

  private get server(): PageServer {
    return this.opened!;
  }

  private begin(): ClientTransaction {
    return new ClientTransaction(this.server, this.versions);
  }

  private end(client: number, isKept: boolean): void {
    this.versions.end(this.transactions.get(client)!.transaction, isKept);
    this.transactions.delete(client);
  }

  private snapshot(prepared: 'undone' | 'awaited'): Snapshot {
    const running = Array.from(this.transactions.values(), ({ transaction }) => transaction);
    return this.versions.begin(running, prepared);
  }

  private transactionOf(client: number): ClientTransaction {
    this.server.fuse.check();
    demand(!this.snapshots.has(client), 'a snapshot is only read');
    if (!this.transactions.has(client)) this.transactions.set(client, this.begin());
    return this.transactions.get(client)!;
  }

  private charging(client: number, step: () => void): void {
    const before = this.server.counters();
    step();
    const after = this.server.counters();
    const total = this.logged.get(client) ?? { logBytes: 0, logRecords: 0 };
    total.logBytes += after.logBytes - before.logBytes;
    total.logRecords += after.logRecords - before.logRecords;
    this.logged.set(client, total);
  }

  private closeServer(): void {
    for (const client of [...this.transactions.keys(), ...this.snapshots.keys()])
      this.abort(client);
    for (const client of this.pasts.keys()) this.endPast(client);
    this.opened?.close();
  }
}
