/** The server's side of archiving. It waits for the archiver only as the store opens and closes, and never for long. */
import { messageOf, QuickStoreError } from '../../base/errors.js';
import type { ArchiveLag } from '../../base/stats.js';
import type { Lsn } from '../../page/page.js';
import {
  MAX_LAG_INTERVALS,
  type ArchivedStore,
  type ArchiveLink,
} from '../../server/archive-link.js';
import { Backlog } from './backlog.js';
import type { Board, Notice, Order } from './board.js';

export const ATTEND_MS = 100;
const SLOW_MS = 5000;
/** Opening waits so long for the archiver's first sign of life, and so long after that. */
const [GREETING_MS, OPENING_MS] = [3000, 1000];
/** Closing waits for as long as the archiver gets on, and gives up once it has not for this long. */
const STUCK_MS = 10_000;

/** Where the archiver runs. */
export interface Runner {
  send(order: Order): void;
  /** Undefined if nothing has come in that time. */
  receive(limitMs: number): Notice | undefined;
  close(): void;
}

export interface Surroundings {
  /** Of the archive, for messages. */
  readonly path: string;
  /** Random, and below 2^47. */
  readonly firstTag: number;
  readonly now: () => number;
  /** A clock that never steps back. */
  readonly elapsedMs: () => number;
  readonly warn: (message: string) => void;
}

export class Link implements ArchiveLink {
  readonly now: () => number;
  private readonly backlog: Backlog;
  private lastTag: number;
  private attendedAt = -Infinity;
  private hurries = 0;
  private trouble: 'failing' | 'slow' | undefined;
  private isClosed = false;

  constructor(
    private readonly store: ArchivedStore,
    private readonly board: Board,
    private readonly runner: Runner,
    private readonly surroundings: Surroundings,
  ) {
    this.now = surroundings.now;
    this.lastTag = surroundings.firstTag;
    this.backlog = new Backlog(board, MAX_LAG_INTERVALS * store.checkpointBytes);
    // Until the archiver has looked, any of the log may be new to it.
    this.backlog.inherit(store.startLsn, store.endLsn, surroundings.elapsedMs());
  }

  start(): void {
    try {
      this.hurry('opening');
    } catch (error) {
      this.isClosed = true;
      this.runner.close();
      throw error;
    }
  }

  nextTag(): number {
    return ++this.lastTag;
  }

  noteCommit(fromLsn: Lsn, endLsn: Lsn): void {
    this.backlog.add(fromLsn, endLsn, this.surroundings.elapsedMs());
  }

  noteDurable(lsn: Lsn): void {
    this.board.set('durable', lsn);
  }

  attend(): void {
    const now = this.surroundings.elapsedMs();
    if (now - this.attendedAt < ATTEND_MS || this.isClosed) return;
    this.attendedAt = now;
    for (let notice; (notice = this.receive(0));) this.take(notice);
    const waitedMs = this.backlog.waitedMs(now);
    if (waitedMs > SLOW_MS) this.warn('slow', `It is more than ${SLOW_MS / 1000} seconds behind.`);
    else if (waitedMs < SLOW_MS / 5 && this.trouble === 'slow') this.trouble = undefined;
  }

  keptFromLsn(endLsn: Lsn): number {
    return this.backlog.keptFromLsn(endLsn);
  }

  letGo(endLsn: Lsn): void {
    if (!this.trouble) this.flush();
    this.backlog.giveUpTo(endLsn);
  }

  lag(): ArchiveLag {
    return this.backlog.lag(this.surroundings.elapsedMs());
  }

  /** Waits until all that is durable has been archived, as `close` does. */
  flush(): void {
    if (!this.isClosed) this.hurry('flushing');
  }

  close(): void {
    if (this.isClosed) return;
    this.isClosed = true;
    try {
      this.hurry('closing');
    } finally {
      this.runner.close();
    }
  }

  private hurry(occasion: 'opening' | 'flushing' | 'closing'): void {
    const { elapsedMs } = this.surroundings;
    const isOpening = occasion === 'opening';
    const id = ++this.hurries;
    this.send({ type: 'hurry', id, isLast: occasion === 'closing' });
    let progress = isOpening ? 0 : this.board.get('progress');
    let deadline = elapsedMs() + (isOpening ? GREETING_MS : STUCK_MS);
    while (elapsedMs() < deadline) {
      const notice = this.receive(ATTEND_MS);
      if (notice === null || (notice?.type === 'rested' && notice.id === id)) return;
      if (isOpening && notice?.type === 'trouble' && notice.isRefusal)
        throw new QuickStoreError('INVALID_OPTION', notice.message);
      if (notice) this.take(notice);
      const latest = this.board.get('progress');
      if (latest === progress) continue;
      if (!isOpening || progress === 0)
        deadline = elapsedMs() + (isOpening ? OPENING_MS : STUCK_MS);
      progress = latest;
    }
    if (!isOpening) this.warn('slow', `It has not answered for ${STUCK_MS / 1000} seconds.`);
  }

  private take(notice: Notice): void {
    if (notice.type === 'trouble') this.warn('failing', notice.message);
    else if (notice.type === 'well') this.trouble = undefined;
    else if (notice.type === 'settle') this.send(this.settled(notice.id));
  }

  private settled(id: number): Order {
    try {
      return { type: 'settled', id, point: this.store.settle(), time: this.now() };
    } catch (error) {
      if (!(error instanceof QuickStoreError)) throw error;
      return { type: 'unsettled', id, problem: error.message };
    }
  }

  private send(order: Order): void {
    this.runner.send(order);
    this.board.ring();
  }

  /** Null if the archiver has died. */
  private receive(limitMs: number): Notice | undefined | null {
    try {
      return this.runner.receive(limitMs);
    } catch (error) {
      if (!(error instanceof QuickStoreError)) throw error;
      this.warn('failing', messageOf(error));
      return null;
    }
  }

  /** Once for each spell of trouble. */
  private warn(trouble: 'failing' | 'slow', problem: string): void {
    const { path, warn } = this.surroundings;
    if (!this.trouble)
      warn(`The archive ${path} is not keeping up, and the store goes on without it. ${problem}`);
    if (this.trouble !== 'failing') this.trouble = trouble;
    this.backlog.countInherited();
  }
}
