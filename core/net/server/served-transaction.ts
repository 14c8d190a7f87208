/**
 * The server's side of a client's transactions. The seven algorithms differ here only in what the
 * client keeps, and in when it asks.
 *
 * | It keeps   | A read                                       | A write lock                       |
 * | ---------- | -------------------------------------------- | ---------------------------------- |
 * | none       | holds its S lock to the end                  | is held to the end                 |
 * | read locks | trades its S lock for an entry as a copy     | the same                           |
 * | all        | the same                                     | also makes its copy exclusive      |
 *
 * Whatever the others keep, a read first has any exclusive copy downgraded, and a write lock first
 * has every other copy released.
 */
import { demand, hasCode } from '../../base/errors.js';
import { PageBuffer, type PageId } from '../../page/page.js';
import { PageIds } from '../../page/page-ids.js';
import { checkUpdates } from '../../page/page-update.js';
import type { CommitToken } from '../../page/shipment.js';
import { PageLocks } from '../../server/locks/page-locks.js';
import type { Work } from '../../server/shared/engine.js';
import { DONE, type Ask, type Case, type Request, type Result } from '../protocol/messages.js';
import { ClientLatches } from './client-latches.js';
import type { ClientPast } from './client-past.js';
import { pageFor, pagesAhead, serveGlance, type ReadAsk } from './served-reads.js';
import type { Client, ServedStore, SharedPage } from './served-store.js';

/** What a request brings beside its locks and its ask. */
type Cargo = Pick<Request, 'shipments' | 'freed'>;

export class ServedTransaction {
  readonly latches: ClientLatches;
  private readonly locks: PageLocks;
  /** Locked for writing, with every copy gone that others had at the time. */
  private locked = new PageIds();
  private allocated = new PageIds();
  private changed = new PageIds();
  private freed = new PageIds();
  private readonly claimed: PageId[] = [];
  private note: Uint8Array | undefined;
  private isKnownToEngine = false;
  private isSnapshot = false;

  constructor(
    private readonly store: ServedStore,
    private readonly client: Client,
    private readonly past: ClientPast,
  ) {
    const { locks, surroundings, counters } = store;
    this.latches = new ClientLatches(locks, client, surroundings.clock);
    this.locks = new PageLocks(
      locks,
      client,
      surroundings.escalationPages,
      () => counters.escalations++,
    );
  }

  async lock(wanted: Request['locks']): Promise<void> {
    const { store, client } = this;
    const { volumePages } = store.engine.status!;
    // In one order, so that two commits that ask for the same pages cannot deadlock over them here.
    for (const { page, file } of wanted.toSorted((a, b) => a.page - b.page)) {
      demand(page < volumePages && file < volumePages, 'a lock is on something in the volume');
      await this.locks.lockForWrite(page, file);
      client.checkPresent();
    }
    const pages = wanted.map(({ page }) => page);
    await store.copies.recall(client, pages, 'release');
    client.checkPresent();
    for (const page of pages) {
      this.locked.add(page);
      const isKept = client.keeps === 'all' && store.copies.stateOf(client, page) === 'shared';
      if (isKept) store.copies.set(client, page, 'exclusive');
    }
  }

  /**
   * The locks that a client expects to need. The latches come before the ask's pages, so that it holds none of those while
   * it waits for its turn.
   *
   * It has used none of them yet. So if they are all that it holds, and it loses a deadlock, it can give them back and
   * start again unnoticed. It loses only to older transactions, and those run out.
   */
  async lockAhead(first: Request['locks'], { latches, locks }: Case<Ask, 'lock'>): Promise<void> {
    const { store, client } = this;
    const mayGiveBack = !store.locks.holdsAny(client);
    for (;;) {
      try {
        await this.lock(first);
        await this.latches.acquire(latches, () => client.checkPresent());
        return await this.lock(locks);
      } catch (error) {
        if (!mayGiveBack || !hasCode(error, 'DEADLOCK')) throw error;
        this.releaseLocks();
        // It does so with a page that it has read, which only a rollback gives up.
        if (store.waits.holdsAnyoneUp(client)) throw error;
        client.checkPresent();
      }
    }
  }

  /** After `lockAhead`. */
  async sendLocked({ locks }: Case<Ask, 'lock'>, reply: (result: Result) => void): Promise<void> {
    const { store, client } = this;
    const pages = await this.fetchLocked(locks.map(({ page }) => page));
    for (const { page } of pages) store.copies.set(client, page, 'shared');
    reply({ type: 'pages', pages, isExclusive: false });
  }

  /** Whether the client can put new objects on the page, and meet nobody. If so, nobody else can claim it for now. */
  async claim(page: PageId): Promise<boolean> {
    const { store, client } = this;
    const { locks, copies, claimed } = store;
    if (locks.modeOf(client, page) !== 'NL') return true;
    if (claimed.has(page)) return this.claimed.includes(page);
    if (!locks.tryAcquire(client, page, 'X')) return false;
    const isUnused = await copies.recall(client, [page], 'release', true);
    if (isUnused) {
      this.claimed.push(page);
      claimed.add(page);
    }
    locks.release(client, page);
    return isUnused;
  }

  async glance(ask: ReadAsk, reply: (result: Result) => void): Promise<void> {
    const { store, client, past } = this;
    const { page } = ask;
    demand(client.keeps === 'read' && !this.isSnapshot, 'only a client with read locks glances');
    if (this.isOwn(page) || (this.locked.has(page) && !past.isOutdated(page)))
      return this.read(ask, reply);
    if (!ask.isHeld) store.copies.remove(client, page);
    await serveGlance(store, client, past, ask, this.unknownAhead(ask), reply);
  }

  /** The reply goes out under the page's lock, so that no callback can overtake it. */
  async read(ask: ReadAsk, reply: (result: Result) => void): Promise<void> {
    const { store, client, past } = this;
    const { copies } = store;
    const { page } = ask;
    if (this.isSnapshot) return reply(await this.readSnapshot([page, ...pagesAhead(ask)]));

    if (!ask.isHeld) copies.remove(client, page);
    const state = copies.stateOf(client, page);
    const isSecured = this.isOwn(page) || state === 'shared' || state === 'exclusive';
    const bytes = isSecured ? await this.fetch(page) : await this.lockAndFetch(page);
    await store.syncOf(page, client);
    const isNewer = (): boolean => past.isOutdated(page) && !this.isOwn(page);
    if (!bytes) {
      reply(isNewer() ? { type: 'newer', pages: [] } : DONE);
      return client.keeps === 'none' ? this.locks.releaseRead(page) : this.locks.releaseReads(page);
    }

    const asked = pageFor(ask, bytes);
    if (client.keeps === 'none') {
      if (!isSecured) this.locks.keepRead(page, new PageBuffer(bytes).file);
      return reply({ type: 'pages', pages: [asked], isExclusive: false });
    }
    await store.share(this.unknownAhead(ask), (shared: SharedPage[]) => {
      client.checkPresent();
      const found = shared.filter((next) => !past.isOutdated(next.page));
      const isExclusive = copies.stateOf(client, page) === 'exclusive';
      if (!isExclusive) copies.set(client, page, 'shared');
      for (const next of found) copies.set(client, next.page, 'shared');
      const pages = [asked, ...found];
      reply(isNewer() ? { type: 'newer', pages } : { type: 'pages', pages, isExclusive });
    });
    this.locks.releaseReads(page);
  }

  /** New pages need no lock, as nobody else can reach them. */
  async allocate(
    { after, count }: Case<Ask, 'allocate'>,
    reply: (result: Result) => void,
  ): Promise<void> {
    const { store, client } = this;
    this.isKnownToEngine = true;
    const pages = await store.engine.call('allocate', client.number, after, count);
    client.checkPresent();
    for (const page of pages) {
      this.allocated.add(page);
      if (client.keeps === 'none') continue;
      store.copies.remove(client, page);
      store.copies.set(client, page, client.keeps === 'all' ? 'exclusive' : 'shared');
    }
    reply({ type: 'numbers', numbers: pages });
  }

  async receive(cargo: Cargo): Promise<void> {
    const work = this.admit(cargo);
    if (!isEmpty(work)) await this.store.engine.call('receive', this.client.number, work);
  }

  /** Resolves once the commit can no longer be refused. */
  async commit(cargo: Cargo, token: CommitToken): Promise<{ synced: Promise<void> }> {
    const { store, client } = this;
    const { engine } = store;
    const work = this.admit(cargo);
    const { changed } = this;
    if (changed.size > 0) await store.grace;
    client.checkPresent();
    const accepted = this.isKnownToEngine && engine.call('receive', client.number, work, token);
    const synced = engine.call('synced');
    store.noteCommit(client, changed, synced);
    await accepted;
    store.counters.commits++;
    if (changed.size > 0) store.announce(this.note, client, synced);
    this.latches.keepIfWanted();
    this.end(this.freed, synced);
    return { synced };
  }

  /** Resolves once it is durable. */
  async prepare(gtid: string): Promise<void> {
    const { store, client } = this;
    await store.grace;
    client.checkPresent();
    this.isKnownToEngine = true;
    await store.engine.call('prepare', client.number, gtid);
    this.latches.release();
    store.prepared.add(gtid, this.changed, client, this.note);
    const synced = store.engine.call('synced');
    this.end([...this.freed, ...this.allocated], synced);
    await synced;
  }

  async beginSnapshot(): Promise<void> {
    const { engine } = this.store;
    await this.abort();
    this.isKnownToEngine = true;
    await engine.call('beginSnapshot', this.client.number);
    await engine.call('synced');
    this.isSnapshot = true;
  }

  /** Unless it is a snapshot, which one bad page does not spoil. */
  async fail(): Promise<void> {
    if (this.isSnapshot) return;
    this.store.counters.aborts++;
    await this.abort();
  }

  async abort(): Promise<void> {
    if (this.isKnownToEngine) await this.store.engine.call('abort', this.client.number);
    this.end(this.allocated, Promise.resolve());
  }

  private isOwn(page: PageId): boolean {
    return this.changed.has(page) || this.allocated.has(page);
  }

  private unknownAhead(ask: ReadAsk): PageId[] {
    const { store, client } = this;
    return pagesAhead(ask).filter(
      (next) => !store.copies.stateOf(client, next) && !this.mayWrite(next),
    );
  }

  private mayWrite(page: PageId): boolean {
    const isExclusive = this.store.copies.stateOf(this.client, page) === 'exclusive';
    return isExclusive || this.locked.has(page) || this.allocated.has(page);
  }

  /** Gives what is for the engine. */
  private admit({ shipments: all, freed }: Cargo): Work {
    const shipments = all.filter((item) => item.type !== 'note');
    for (const { type, bytes } of all) if (type === 'note') this.note = new Uint8Array(bytes);
    const shipped = shipments.flatMap((item) =>
      item.type === 'log' ? checkUpdates(item.bytes) : item.page,
    );
    for (const page of [...shipped, ...freed]) {
      demand(this.mayWrite(page), 'a page is locked before it is written');
      this.changed.add(page);
    }
    for (const page of freed) this.freed.add(page);
    const work = { shipments, freed };
    this.isKnownToEngine ||= !isEmpty(work);
    return work;
  }

  private async fetch(page: PageId): Promise<Uint8Array | null> {
    const [bytes] = await this.store.engine.call('read', this.client.number, [page]);
    this.client.checkPresent();
    return bytes;
  }

  /**
   * Only the page can say which file it is in, so here the file's lock comes second.
   *
   * A write lock that was taken before the page was read is not enough. The page may have been free,
   * and allocated since by a client that keeps its copy; or it may be in another file by now.
   */
  private async lockAndFetch(page: PageId): Promise<Uint8Array | null> {
    const { client } = this;
    const { locks, copies } = this.store;
    const asked = this.locked.has(page) ? 'release' : 'downgrade';
    await locks.acquire(client, page, 'S');
    for (;;) {
      client.checkPresent();
      await copies.recall(client, [page], asked);
      const bytes = await this.fetch(page);
      if (!bytes) return null;
      // Whoever has the whole file takes no page locks, and may have been changing this one.
      const { file } = new PageBuffer(bytes);
      const isUndisturbed = copies.isMet(client, page, asked);
      if (isUndisturbed && this.locks.tryIntendRead(file)) return bytes;
      await this.locks.intendRead(file);
    }
  }

  /** Of pages that it has locked, those that it has no copy of. */
  private async fetchLocked(pages: readonly PageId[]): Promise<SharedPage[]> {
    const { store, client } = this;
    const found: SharedPage[] = [];
    for (const page of new Set(pages)) {
      if (this.isOwn(page) || this.past.isOutdated(page) || store.copies.stateOf(client, page))
        continue;
      const bytes = await this.lockAndFetch(page);
      await store.syncOf(page, client);
      if (bytes) found.push({ page, bytes });
    }
    return found;
  }

  private async readSnapshot(wanted: PageId[]): Promise<Result> {
    const read = await this.store.engine.call('read', this.client.number, wanted);
    const pages = read.flatMap((bytes, index) => (bytes ? { page: wanted[index], bytes } : []));
    return read[0] ? { type: 'pages', pages, isExclusive: false } : DONE;
  }

  private releaseLocks(): void {
    this.locks.releaseAll();
    this.latches.release();
    this.locked = new PageIds();
  }

  /** `gone` is the pages that have ceased to exist. */
  private end(gone: Iterable<PageId>, synced: Promise<void>): void {
    const { store, client, locked } = this;
    for (const page of gone) store.copies.remove(client, page);
    this.releaseLocks();
    for (const page of this.claimed) store.claimed.delete(page);
    this.claimed.length = 0;
    if (locked.size > 0) synced.then(() => store.propagate(locked)).catch(() => {});
    this.allocated = new PageIds();
    this.changed = new PageIds();
    this.freed = new PageIds();
    this.note = undefined;
    this.isKnownToEngine = this.isSnapshot = false;
  }
}

function isEmpty({ shipments, freed }: Work): boolean {
  return shipments.length + freed.length === 0;
}
