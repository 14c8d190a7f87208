/**
 * A client that has been let in. It has one request under way at most; its answers to callbacks are
 * taken at any time.
 *
 * When it leaves, its transaction is rolled back at once. Its copies are kept until the connection
 * has closed, which a silent one does after a lease: until then the client may be trusting them.
 */
import { demand, hasCode, ProtocolError, QuickStoreError } from '../../base/errors.js';
import type { Callback, KeptLocks } from '../../page/callback.js';
import { NO_LSN, type Lsn } from '../../page/page.js';
import {
  DONE,
  failureOf,
  inParts,
  levelOf,
  MAX_LISTED,
  type Case,
  type ClientMessage,
  type Hello,
  type Request,
  type Result,
  type ServerMessage,
  type Ask,
} from '../protocol/messages.js';
import { ClientPast } from './client-past.js';
import type { ServedConnection } from './served-connection.js';
import type { Client, ServedStore } from './served-store.js';
import { ServedTransaction } from './served-transaction.js';

const SCRUB_PAGES = 1024;
const LOG_ENTRIES = 1000;
const WRITES = ['allocate', 'prepare', 'resolve', 'lock', 'claim'];

/** Stops the request of a client that is leaving. */
class Departure extends Error {}

export class ServedClient implements Client {
  readonly keeps: KeptLocks;
  /** 0 for a request that has been cancelled. */
  timeoutMs: number;
  birth = 0;
  private readonly transaction: ServedTransaction;
  private readonly past: ClientPast;
  private transactionNumber = -1;
  /** After it has had to give way, its next transaction is a retry, and keeps its age. */
  private keepsBirth = false;
  private isAwaitingReply = false;
  private work: Promise<void> = Promise.resolve();
  private synced: Promise<unknown> = Promise.resolve();
  private gone: Promise<void> | undefined;

  constructor(
    readonly number: number,
    private readonly store: ServedStore,
    private readonly connection: ServedConnection,
    private readonly hello: Hello,
  ) {
    this.keeps = hello.keeps;
    this.timeoutMs = hello.lockTimeoutMs;
    this.past = new ClientPast(store, this);
    this.transaction = new ServedTransaction(store, this, this.past);
  }

  get isBackedUp(): boolean {
    return this.connection.isBackedUp;
  }

  get lsn(): Lsn {
    return this.store.engine.status?.endLsn ?? NO_LSN;
  }

  /**
   * Any earlier client with the same id leaves first, so that its commit cannot land later. False if
   * this one has left meanwhile.
   */
  async start(checkOpen: () => void): Promise<boolean> {
    const { store, hello } = this;
    for (;;) {
      await store.ready();
      const earlier = store.clients.get(hello.client);
      if (!earlier) break;
      await earlier.leave('the client has connected again', 'at-once');
    }
    checkOpen();
    if (this.gone) return false;
    store.clients.set(hello.client, this);
    const settlement = await store.engine.call('settle', hello.client, hello.doubtSinceLsn);
    await store.engine.call('synced');
    if (this.gone) return false;
    const { leaseMs } = store.surroundings;
    const level = levelOf(hello);
    if (level > 0) {
      this.send({ type: 'level', level, hasAudience: store.audience.size > 0 });
      store.audience.join(this);
    }
    this.send({ type: 'welcome', storeId: store.storeId, leaseMs, lsn: this.lsn, ...settlement });
    return true;
  }

  take(message: Exclude<ClientMessage, Hello>): void {
    const { past } = this;
    const { audience } = this.store;
    if ('transaction' in message && !this.gone) {
      const isNew = past.noteTransaction(message.transaction);
      demand(!isNew || !this.isAwaitingReply, 'a transaction begins between requests');
    }
    if (message.type === 'yielded' && !this.gone) past.begin();
    if ('answers' in message) return this.store.copies.takeAnswers(this, message.answers);
    if (this.gone) return;
    audience.catchUp(this);
    if (message.type === 'heeded') return audience.noteHeeded(this);
    if (message.type === 'listen')
      return message.isOn ? audience.startListening(this) : audience.stopListening(this);
    if (message.type === 'ping') return this.send({ type: 'pong', lsn: this.lsn });
    if (message.type === 'cancel') return this.cancel();
    if (message.type === 'caughtUp') {
      demand(!this.isAwaitingReply, 'a snapshot ends between requests');
      return past.end();
    }
    demand(!this.isAwaitingReply, 'a client has one request under way at a time');
    this.isAwaitingReply = true;
    this.transaction.latches.noteRequest();
    this.timeoutMs = this.hello.lockTimeoutMs;
    this.work = this.work
      .then(() => this.serve(message))
      .catch((error: unknown) => this.fail(error));
  }

  send(message: ServerMessage): void {
    this.connection.send(message);
  }

  callBack(all: Callback[]): void {
    for (const callbacks of inParts(all, MAX_LISTED)) this.send({ type: 'callbacks', callbacks });
  }

  checkPresent(): void {
    if (this.gone) throw new Departure();
  }

  leave(reason: string, manner: 'at-once' | 'gracefully'): Promise<void> {
    this.gone ??= this.depart();
    this.connection.dismiss(reason, manner);
    return this.gone;
  }

  private cancel(): void {
    this.timeoutMs = 0;
    this.store.waits.fail(
      this,
      new QuickStoreError('LOCK_TIMEOUT', 'The client has stopped waiting.'),
    );
  }

  private async depart(): Promise<void> {
    const { store, connection, hello } = this;
    store.audience.leave(this);
    store.waits.fail(this, new Departure());
    await this.work;
    this.past.end();
    this.transaction.latches.letGo();
    await this.transaction.abort();
    store.prepared.noteDeparture(this);
    await this.synced;
    await connection.end();
    store.copies.removeClient(this);
    if (store.clients.get(hello.client) !== this) return;
    store.clients.delete(hello.client);
    await store.engine.call('forget', this.number);
    store.restartIfStopped();
  }

  private async serve(request: Request): Promise<void> {
    const { store, transaction } = this;
    const { locks, shipments, freed, ask } = request;
    this.checkPresent();
    const writes = locks.length + shipments.length + freed.length > 0 || WRITES.includes(ask.type);
    demand(!(writes && this.hello.readOnly), 'a read-only client does not write');
    if (request.transaction !== this.transactionNumber) {
      if (!this.keepsBirth) this.birth = store.nextBirth();
      this.transactionNumber = request.transaction;
      this.keepsBirth = false;
    }
    for (const page of request.dropped) store.copies.remove(this, page);
    if (ask.type === 'lock') await transaction.lockAhead(locks, ask);
    else if (locks.length > 0) await transaction.lock(locks);
    if (ask.type === 'commit') return this.commit(request, ask);
    await transaction.receive({ shipments, freed });
    this.checkPresent();
    const reply = (result: Result): void => this.reply(result);
    if (ask.type === 'read') await transaction.read(ask, reply);
    else if (ask.type === 'glance') await transaction.glance(ask, reply);
    else if (ask.type === 'lock') await transaction.sendLocked(ask, reply);
    else if (ask.type === 'allocate') await transaction.allocate(ask, reply);
    else reply(await this.resultOf(ask));
  }

  private async commit(
    { shipments, freed }: Request,
    { sequence, isAsync }: Case<Ask, 'commit'>,
  ): Promise<void> {
    const token = { client: this.hello.client, sequence };
    const { synced } = await this.transaction.commit({ shipments, freed }, token);
    const answer = (): void => (this.transaction.latches.noteCommitAnswered(), this.reply(DONE));
    if (isAsync) answer();
    // If the sync fails the store restarts, and the client then asks by its token.
    this.synced = synced.then(
      () => (isAsync ? this.send({ type: 'durable', sequence }) : answer()),
      () => {},
    );
  }

  private async resultOf(
    ask: Exclude<Ask, Case<Ask, 'read' | 'glance' | 'lock' | 'allocate' | 'commit'>>,
  ): Promise<Result> {
    const { transaction, number } = this;
    const { engine } = this.store;
    const report = (value: unknown): Result => ({ type: 'report', json: JSON.stringify(value) });
    switch (ask.type) {
      case 'nothing':
        return DONE;
      case 'peek':
        return { type: 'heads', heads: await this.store.peek(ask.pages) };
      case 'claim':
        return report(await transaction.claim(ask.page));
      case 'stamps':
        return { type: 'numbers', numbers: [await engine.call('leaseStamps', ask.count)] };
      case 'abort':
        return transaction.abort().then(() => DONE);
      case 'snapshot':
        return transaction.beginSnapshot().then(() => DONE);
      case 'listPages':
        return {
          type: 'numbers',
          numbers: await engine.call('allocatedAfter', number, ask.after, MAX_LISTED),
        };
      case 'scrub': {
        const found = await engine.call('scrub', ask.first, SCRUB_PAGES);
        const next = ask.first + SCRUB_PAGES;
        return report({ found, next: next < engine.status!.volumePages ? next : undefined });
      }
      case 'checkpoint':
        return engine.call('checkpoint').then(() => DONE);
      case 'stats':
        return report(await engine.call('stats', number));
      case 'prepare':
        return transaction.prepare(ask.gtid).then(() => DONE);
      case 'prepared':
        return report(this.store.prepared.list());
      case 'resolve':
        return report(await this.store.resolve(ask.gtid, ask.resolution));
      case 'log':
        return report(await engine.call('logEntries', ask.from, LOG_ENTRIES));
      case 'admin':
        throw new ProtocolError('A connection to a store does not administer the server');
    }
  }

  private async fail(error: unknown): Promise<void> {
    if (error instanceof Departure) return;
    if (!(error instanceof QuickStoreError)) return this.connection.fail(error);
    // The client may not know that a glance which has failed began one.
    this.past.end();
    await this.transaction.fail();
    this.keepsBirth = error.retryable;
    // The client is better told nothing: it will ask by its token, once the store has restarted.
    if (!hasCode(error, 'COMMIT_UNKNOWN')) this.reply(failureOf(error));
    this.store.restartIfStopped();
  }

  private reply(result: Result): void {
    this.isAwaitingReply = false;
    // One that is leaving has had its answers taken with no snapshot, so a page could now be too new for it.
    if (this.gone && 'pages' in result) return;
    this.send({ type: 'reply', lsn: this.lsn, result });
  }
}
