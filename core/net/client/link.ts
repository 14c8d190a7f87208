/**
 * The half of a client that runs beside the application, on a thread of its own. It carries requests,
 * answers callbacks however busy the application is, and finds out what became of commits.
 *
 * When the connection is lost, every cached lock goes with it, and then:
 *
 * | What was under way       | Result                                                              |
 * | ------------------------ | ------------------------------------------------------------------- |
 * | nothing                  | It reconnects in the background, or for the next transaction        |
 * | a transaction            | DISCONNECTED, at its next request                                   |
 * | commits, not yet durable | It reconnects and asks: stored, or DISCONNECTED, or COMMIT_UNKNOWN  |
 */
import type { Clock } from '../../base/clock.js';
import { demand, QuickStoreError } from '../../base/errors.js';
import { BACKGROUND_REDIAL_MS, reconnectTimes } from '../../base/patience.js';
import { ALGORITHMS } from '../../client/consistency.js';
import { NO_LSN, type Lsn } from '../../page/page.js';
import {
  DONE,
  failureOf,
  inParts,
  MAX_LISTED,
  PROTOCOL_MAGIC,
  PROTOCOL_VERSION,
  type ClientMessage,
  type Failure,
  type Hello,
  type Request,
  type Result,
  type Welcome,
} from '../protocol/messages.js';
import { Connection, type ConnectionListener, type Dial, type Incoming } from './connection.js';
import { CopyKeeper, type Answers } from './copy-keeper.js';
import { LinkFeed } from './link-feed.js';
import type { Greeting, LinkSettings, Notice, Order } from './link-port.js';
import { LocalLocks } from './local-locks.js';

const REDIAL_MS = 50;
/** How long a commit in doubt waits for a server that has gone to come back. */
const LEASES_TO_SETTLE = 2;

const BOOKKEEPING = ['stats', 'admin', 'prepared'];

interface Commit {
  readonly sequence: number;
  readonly sinceLsn: Lsn;
}

export class Link implements ConnectionListener {
  private readonly locks: LocalLocks;
  private readonly keeper: CopyKeeper;
  private readonly feed: LinkFeed;
  private connection: Connection | undefined;
  private connections = 0;
  private isWelcomed = false;
  private first: Welcome | undefined;
  private lsn = NO_LSN;
  private redialUntil = 0;
  private lostAt = 0;
  private isClosed = false;
  /** Of the wait for a connection. */
  private cancelLimit: (() => void) | undefined;
  private cancelRedial: (() => void) | undefined;
  /** What the application is waiting for. */
  private awaited: 'connect' | 'close' | { request: Request; sinceLsn: Lsn } | undefined;
  private isInSnapshot = false;
  /** A transaction that has ended before its abort was answered. */
  private aborting: number | undefined;
  /** While `locks.isRollingBack`. */
  private readonly heldAnswers: Answers[] = [];
  /** Asynchronous commits that were accepted, oldest first. */
  private readonly inFlight: Commit[] = [];

  constructor(
    private readonly settings: LinkSettings,
    private readonly dial: Dial,
    private readonly clock: Clock,
    private readonly notify: (notice: Notice) => void,
  ) {
    this.locks = new LocalLocks(settings.header, clock, (index, memory) =>
      notify({ type: 'chunk', index, memory }),
    );
    this.keeper = new CopyKeeper(this.locks, ALGORITHMS[settings.consistency]);
    this.feed = new LinkFeed(clock);
  }

  take(order: Order): void {
    this.sendAnswers(this.keeper.keepPromises());
    if (order.type === 'request') return this.request(order.connection, order.request);
    if (order.type === 'ended') return this.endPast(order.transaction);
    if (order.type === 'catchUp') return (this.endPast(order.transaction), this.finish(DONE));
    if (order.type === 'cancel') return this.cancel();
    if (order.type === 'listen') return this.feed.listen(order.inbox);
    this.awaited = order.type;
    if (order.type === 'close') return this.closeIfSettled();
    const { redialMs, limitMs } = reconnectTimes(
      this.isWelcomed ? 0 : this.clock.now() - this.lostAt,
    );
    if (this.first)
      this.cancelLimit = this.clock.after(limitMs, () =>
        this.finish(this.disconnected(new Error('it does not answer'))),
      );
    if (this.isWelcomed) this.connection!.ping();
    else this.redialFor(this.first ? redialMs : 0);
  }

  onMessage(message: Incoming, frameBytes: number): void {
    if ('lsn' in message) this.feed.noteLsn((this.lsn = message.lsn));
    if (message.type === 'welcome') return this.welcome(message);
    if (message.type === 'pong') return;
    if (message.type === 'reply') return this.reply(message.result, frameBytes);
    this.locks.countMessage(frameBytes);
    if (message.type === 'callbacks') {
      this.sendAnswers(this.keeper.answer(message.callbacks));
    } else if (message.type === 'push') {
      for (const { page, bytes } of message.pages) this.keeper.takePush(page, bytes);
    } else if (message.type === 'durable') {
      while (this.inFlight[0]?.sequence <= message.sequence) this.settleOldest(undefined);
    } else if (message.type === 'audience') {
      this.locks.hasAudience = message.isThere;
      this.tell({ type: 'heeded' });
    } else {
      this.feed.take(message);
    }
  }

  onLease(remainingMs: number): void {
    this.locks.extendLease(this.connections, this.connection!.level, remainingMs);
    if (this.awaited !== 'connect') return;
    if (remainingMs <= 0) return this.connection!.ping();
    const greeting: Greeting = { connection: this.connections, storeId: this.first!.storeId };
    this.finish({ type: 'report', json: JSON.stringify(greeting) });
  }

  onLoss(error: Error): void {
    const { isWelcomed } = this;
    this.keeper.loseAll();
    this.heldAnswers.length = 0;
    this.feed.moveTo(undefined);
    this.connection = undefined;
    this.isWelcomed = false;
    if (typeof this.awaited === 'object' && !this.awaitedCommit)
      this.finish(this.disconnected(error));
    if (isWelcomed) {
      this.lostAt = this.clock.now();
      if (this.doubts.length > 0) this.redialFor(LEASES_TO_SETTLE * this.first!.leaseMs);
      else if (this.awaited === 'connect') this.redialFor(reconnectTimes(0).redialMs);
      else this.redialLater();
    } else if (this.clock.now() < this.redialUntil && !(error instanceof QuickStoreError)) {
      this.cancelRedial = this.clock.after(REDIAL_MS, () => this.connect());
    } else {
      this.settleAll(() => this.unknown(error.message));
      const failure =
        error instanceof QuickStoreError ? failureOf(error) : this.disconnected(error);
      if (this.awaited === 'connect') this.finish(failure);
      if (this.first && !(error instanceof QuickStoreError)) this.redialLater();
    }
  }

  private request(connection: number, request: Request): void {
    const { keeper } = this;
    if (!this.isWelcomed || connection !== this.connections) {
      return this.finish(this.disconnected(new Error('the connection was lost')));
    }
    keeper.noteDropped(request);
    const { ask, locks, shipments, freed } = request;
    const isPlainRead = ask.type === 'read' && locks.length + shipments.length + freed.length === 0;
    const bytes = isPlainRead && !this.isInSnapshot && keeper.takeUpdate(ask.page);
    if (bytes)
      return this.finish({ type: 'pages', pages: [{ page: ask.page, bytes }], isExclusive: false });

    if (ask.type === 'snapshot' || ask.type === 'abort')
      this.isInSnapshot = ask.type === 'snapshot';
    const keepsCopies = this.isInSnapshot || this.locks.isRollingBack;
    const completed = keepsCopies ? { ...request, dropped: [] } : keeper.complete(request);
    this.awaited = { request: completed, sinceLsn: this.lsn };
    const frameBytes = this.connection!.send(completed);
    if (!BOOKKEEPING.includes(ask.type)) this.locks.countMessage(frameBytes);
  }

  private reply(result: Result, frameBytes: number): void {
    demand(typeof this.awaited === 'object', 'only a request gets a reply');
    const { request, sinceLsn } = this.awaited;
    const { ask } = request;
    if (!BOOKKEEPING.includes(ask.type)) this.locks.countMessage(frameBytes);
    if ('pages' in result && result.pages[0]?.bytes.length > 0) this.locks.countMiss();
    if (!this.isInSnapshot) this.keeper.takeGrants(request, result);
    if (result.type === 'failure') {
      this.isInSnapshot &&= ask.type !== 'snapshot';
    } else if (ask.type === 'commit' && ask.isAsync) {
      this.inFlight.push({ sequence: ask.sequence, sinceLsn });
    } else if (ask.type === 'commit') {
      while (this.inFlight.length > 0) this.settleOldest(undefined);
    }
    this.finish(result);
    if (this.aborting) this.endPast(this.aborting);
    this.aborting = undefined;
  }

  private welcome(welcome: Welcome): void {
    if ((this.first ??= welcome).storeId !== welcome.storeId) {
      const problem = `${this.settings.location} is now another store than the one that was opened`;
      throw new QuickStoreError('NOT_A_STORE', `${problem}. Close it and open it again.`);
    }
    this.connections++;
    this.isWelcomed = true;
    this.isInSnapshot = false;
    this.aborting = undefined;
    this.redialUntil = 0;
    this.locks.hasAudience = this.connection!.hadAudience;
    this.feed.moveTo(this.connection);
    this.settleAll(({ sequence }) => {
      if (sequence <= welcome.lastSequence) return undefined;
      if (!welcome.isCertain)
        return this.unknown('the server no longer has the log that would tell');
      return this.disconnected(new Error('the connection was lost before the commit was stored'));
    });
  }

  private get awaitedCommit(): (Commit & { isAsync: boolean }) | undefined {
    if (typeof this.awaited !== 'object') return undefined;
    const { request, sinceLsn } = this.awaited;
    return request.ask.type === 'commit' ? { ...request.ask, sinceLsn } : undefined;
  }

  private get doubts(): Commit[] {
    return this.awaitedCommit ? [...this.inFlight, this.awaitedCommit] : this.inFlight;
  }

  private settleAll(outcomeOf: (commit: Commit) => Failure | undefined): void {
    while (this.inFlight.length > 0) this.settleOldest(outcomeOf(this.inFlight[0]));
    const commit = this.awaitedCommit;
    if (!commit) return;
    const failure = outcomeOf(commit);
    this.finish(failure ?? DONE);
    if (!failure && commit.isAsync) this.notify({ type: 'settled', failure });
  }

  private settleOldest(failure: Failure | undefined): void {
    this.inFlight.shift();
    this.notify({ type: 'settled', failure });
    if (this.awaited === 'close') this.closeIfSettled();
  }

  private closeIfSettled(): void {
    if (this.inFlight.length > 0) return;
    this.awaited = undefined;
    this.isClosed = true;
    this.redialUntil = 0;
    this.cancelRedial?.();
    this.connection?.lose(new Error('the store was closed'));
    this.finish(DONE);
  }

  private cancel(): void {
    const isUnderWay = typeof this.awaited === 'object' && !this.awaitedCommit;
    if (isUnderWay && this.connection!.level > 0) this.tell({ type: 'cancel' });
  }

  private endPast(transaction: number): void {
    if (typeof this.awaited === 'object') this.aborting = transaction;
    else if (this.keeper.endPast(transaction)) this.tell({ type: 'caughtUp' });
  }

  private redialLater(): void {
    if (!this.isClosed)
      this.cancelRedial = this.clock.after(BACKGROUND_REDIAL_MS, () => this.connect());
  }

  private redialFor(ms: number): void {
    this.redialUntil = Math.max(this.redialUntil, this.clock.now() + ms);
    this.connect();
  }

  private connect(): void {
    const { token, store, client, consistency, readOnly, lockTimeoutMs } = this.settings;
    const hello: Hello = {
      type: 'hello',
      ...{ magic: PROTOCOL_MAGIC, version: PROTOCOL_VERSION },
      ...{ token, store, client, readOnly, lockTimeoutMs },
      keeps: ALGORITHMS[consistency].keeps,
      doubtSinceLsn: this.doubts[0]?.sinceLsn ?? NO_LSN,
    };
    this.cancelRedial?.();
    this.connection ??= new Connection(this.dial, hello, this.clock, this);
  }

  private sendAnswers(all: Answers | undefined): void {
    if (all && this.locks.isRollingBack) return void this.heldAnswers.push(all);
    for (const [transaction, some] of all ?? []) {
      for (const answers of inParts(some, MAX_LISTED))
        this.tell(
          transaction ? { type: 'yielded', transaction, answers } : { type: 'answers', answers },
        );
    }
  }

  private tell(message: ClientMessage): void {
    this.locks.countMessage(this.connection!.send(message));
  }

  private finish(result: Result): void {
    this.cancelLimit?.();
    this.cancelLimit = undefined;
    this.awaited = undefined;
    this.locks.isRollingBack = false;
    for (const answers of this.heldAnswers.splice(0)) this.sendAnswers(answers);
    this.notify({ type: 'result', result });
  }

  private disconnected({ message }: Error): Failure {
    return failureOf({
      code: 'DISCONNECTED',
      message: `Cannot reach ${this.settings.location}: ${message}. Check that the server is running, and try again.`,
    });
  }

  private unknown(reason: string): Failure {
    return failureOf({
      code: 'COMMIT_UNKNOWN',
      message: `The connection to ${this.settings.location} was lost during a commit, and ${reason}. The transaction may or may not be stored; read the store to see.`,
    });
  }
}
