/**
 * What the clients of one store share: its engine, its locks, and its table of copies.
 *
 * Invariants:
 *  1. A transaction's locks are released only once the engine has committed or undone it.
 *  2. That may be before the commit is durable. Until it is, no other client is sent its pages.
 *  3. Nothing commits while a client of an earlier server may still be trusting its cache.
 */
import type { Clock } from '../../base/clock.js';
import type { KeptLocks } from '../../page/callback.js';
import { PageBuffer, type PageId } from '../../page/page.js';
import { PageIds } from '../../page/page-ids.js';
import type { Resolution } from '../../page/two-phase.js';
import { CopyTable, type CachingClient } from '../../server/locks/copy-table.js';
import { fileResource, LockTable } from '../../server/locks/lock-table.js';
import { WaitsFor } from '../../server/locks/waits-for.js';
import { NO_CLIENT } from '../../server/shared/engine.js';
import { inParts, MAX_PAGES, NO_BYTES, type ServerMessage } from '../protocol/messages.js';
import { Audience } from './audience.js';
import type { EnginePort } from './engine-port.js';
import { PreparedLocks } from './prepared-locks.js';

export interface Logger {
  info(facts: object, message: string): void;
  warn(facts: object, message: string): void;
  error(facts: object, message: string): void;
}

export interface Surroundings {
  readonly clock: Clock;
  readonly log: Logger;
  /** How long a silent client keeps its locks. */
  readonly leaseMs: number;
  /** How many page locks in one file a transaction trades for a lock on the file. */
  readonly escalationPages: number;
}

/** A connected client, as its store and its transactions see it. */
export interface Client extends CachingClient {
  /** Its name to the engine. */
  readonly number: number;
  readonly keeps: KeptLocks;
  /** Whether it has much unread already, and is better not sent more than it must be. */
  readonly isBackedUp: boolean;
  send(message: ServerMessage): void;
  /** Throws if it is leaving. Call it after each wait, before waiting again or changing anything. */
  checkPresent(): void;
  /** Resolves once it holds nothing. */
  leave(reason: string, manner: 'at-once' | 'gracefully'): Promise<void>;
}

export interface SharedPage {
  readonly page: PageId;
  readonly bytes: Uint8Array;
}

interface Unsynced {
  /** Undefined if it had been prepared. */
  readonly client: Client | undefined;
  readonly pages: PageIds;
  readonly synced: Promise<void>;
}

export class ServedStore {
  readonly waits: WaitsFor;
  readonly locks: LockTable;
  readonly copies: CopyTable;
  readonly prepared: PreparedLocks;
  readonly audience: Audience;
  /** By the id in their hello. */
  readonly clients = new Map<string, Client>();
  /** The pages that running transactions have claimed, to fill with new objects. */
  readonly claimed = new Set<PageId>();
  /** Each commit adds its pages to all of these. */
  readonly changesSincePasts = new Set<PageIds>();
  readonly counters = { commits: 0, aborts: 0, escalations: 0, pagesPropagated: 0, snapshots: 0 };
  storeId = '';
  /** Resolves when commits may go ahead. */
  grace: Promise<void> | undefined;
  private endGrace: (() => void) | undefined;
  private opening: Promise<void> | undefined;
  private isClosing = false;
  private readonly unsynced = new Set<Unsynced>();
  private births = 0;

  constructor(
    readonly name: string,
    readonly engine: EnginePort,
    readonly surroundings: Surroundings,
  ) {
    this.waits = new WaitsFor(surroundings.clock);
    this.locks = new LockTable(this.waits);
    this.copies = new CopyTable(this.waits);
    this.prepared = new PreparedLocks(this.locks, this.waits, surroundings.clock);
    this.audience = new Audience(surroundings.clock);
  }

  /** Opens it; or, if its engine has stopped, sends its clients away and restarts it. */
  async ready(): Promise<void> {
    if (this.engine.status?.hasStopped === false || this.isClosing) return this.opening;
    await (this.opening ??= this.open().finally(() => (this.opening = undefined)));
  }

  restartIfStopped(): void {
    if (!this.engine.status?.hasStopped || this.opening) return;
    const { log } = this.surroundings;
    log.error({ store: this.name }, 'the store stopped after a failure, and is being restarted');
    this.ready().catch((err: unknown) => log.error({ store: this.name, err }, 'it cannot restart'));
  }

  nextBirth(): number {
    return ++this.births;
  }

  /** Call it as the commit is handed to the engine. */
  noteCommit(client: Client | undefined, pages: PageIds, synced: Promise<void>): void {
    const commit = { client, pages, synced };
    this.unsynced.add(commit);
    for (const changed of this.changesSincePasts) for (const page of pages) changed.add(page);
    // After a failure the pages stay withheld, until the store restarts.
    synced.then(
      () => this.unsynced.delete(commit),
      () => this.restartIfStopped(),
    );
  }

  /** Call it as soon as the engine has accepted a commit that changes pages. */
  announce(note: Uint8Array | undefined, writer: unknown, synced: Promise<void>): void {
    synced.then(
      () => this.audience.announce(note, writer),
      () => {},
    );
  }

  /** False if no such transaction is prepared. */
  async resolve(gtid: string, resolution: Resolution): Promise<boolean> {
    const locker = this.prepared.get(gtid);
    if (!locker) return false;
    const resolved = this.engine.call('resolve', gtid, resolution);
    const synced = this.engine.call('synced');
    this.noteCommit(undefined, locker.pages, synced);
    const wasPrepared = await resolved;
    if (wasPrepared && resolution === 'commit' && locker.pages.size > 0)
      this.announce(locker.note, locker.preparer, synced);
    await synced;
    this.prepared.release(locker);
    if (wasPrepared) this.counters[resolution === 'commit' ? 'commits' : 'aborts']++;
    return wasPrepared;
  }

  /** What a client must wait for before it may see the page, if anything. */
  syncOf(page: PageId, reader?: Client): Promise<void> | undefined {
    let last: Promise<void> | undefined;
    for (const { client, pages, synced } of this.unsynced) {
      if ((!client || client !== reader) && pages.has(page)) last = synced;
    }
    return last;
  }

  /**
   * Reads those of the pages that can be had with no waiting. They are locked while `deliver` runs,
   * which must enter in the table each copy that it sends.
   */
  async share(pages: readonly PageId[], deliver: (found: SharedPage[]) => void): Promise<void> {
    const { locks, copies } = this;
    const locker = { birth: 0, timeoutMs: 0 };
    const isFree = (page: PageId): boolean =>
      copies.clientsWith(page, 'exclusive').length === 0 && !this.syncOf(page);
    try {
      const locked = pages.filter((page) => isFree(page) && locks.tryAcquire(locker, page, 'S'));
      // Nobody asked for these, so nobody is told if they cannot be read.
      const read =
        locked.length > 0 ? await this.engine.call('read', NO_CLIENT, locked).catch(() => []) : [];
      const found = read.flatMap((bytes, index) => (bytes ? { page: locked[index], bytes } : []));
      const fileOf = (bytes: Uint8Array): PageId => new PageBuffer(bytes).file;
      deliver(
        found.filter(
          ({ page, bytes }) =>
            isFree(page) && locks.tryAcquire(locker, fileResource(fileOf(bytes)), 'IS'),
        ),
      );
    } finally {
      locks.releaseAll(locker);
    }
  }

  /** The first bytes of each page, or none if it is free, locked or unreadable. Nobody waits, or is waited for. */
  async peek(pages: readonly PageId[]): Promise<Uint8Array[]> {
    const quiet = pages.filter((page) => !this.locks.isLocked(page) && !this.syncOf(page));
    const heads = await this.engine.call('peek', quiet);
    return pages.map((page) => heads[quiet.indexOf(page)] ?? NO_BYTES);
  }

  /** Sends the committed version of each page to the clients that asked for it when called back. */
  async propagate(changed: Iterable<PageId>): Promise<void> {
    const { copies } = this;
    const wanted = [...changed].filter((page) => copies.clientsWith(page, 'wanted').length > 0);
    for (const part of inParts(wanted, MAX_PAGES)) {
      await this.share(part, (found) => {
        const pushes = new Map<Client, SharedPage[]>();
        for (const shared of found) {
          for (const client of copies.clientsWith(shared.page, 'wanted') as Client[]) {
            if (client.isBackedUp) continue;
            copies.set(client, shared.page, 'shared');
            if (!pushes.get(client)?.push(shared)) pushes.set(client, [shared]);
            this.counters.pagesPropagated++;
          }
        }
        pushes.forEach((pages, client) => client.send({ type: 'push', pages }));
      });
    }
  }

  async stats(): Promise<object> {
    await this.ready();
    const { name, clients, counters, waits, locks, copies } = this;
    const held = {
      locks: locks.size,
      copies: copies.size,
      callbacks: copies.callbacksSent,
      prepared: this.prepared.list().length,
      listeners: this.audience.size,
    };
    const engine = await this.engine.call('stats', NO_CLIENT);
    return { name, clients: clients.size, ...counters, ...waits.counters, ...held, ...engine };
  }

  async close(): Promise<void> {
    this.isClosing = true;
    await this.opening?.catch(() => {});
    const isLeased = this.grace !== undefined;
    await this.dismissClients('the server is stopping');
    await this.engine.call('close', isLeased);
  }

  private async open(): Promise<void> {
    const { clock, leaseMs } = this.surroundings;
    const isLeased = !this.engine.status || this.grace !== undefined;
    await this.dismissClients('the store is restarting');
    const { storeId, graceMs, prepared } = await this.engine.call('open', leaseMs);
    this.storeId = storeId;
    this.unsynced.clear();
    this.prepared.releaseAll();
    for (const { gtid, pages } of prepared) this.prepared.add(gtid, PageIds.from(pages));
    if (!isLeased || graceMs === 0) return;
    this.grace = new Promise((resolve) => {
      const cancel = clock.after(graceMs, () => this.endGrace!());
      this.endGrace = () => {
        cancel();
        this.grace = this.endGrace = undefined;
        resolve();
      };
    });
  }

  private async dismissClients(reason: string): Promise<void> {
    const gone = [...this.clients.values()].map((client) => client.leave(reason, 'gracefully'));
    this.endGrace?.();
    await Promise.all(gone);
  }
}
