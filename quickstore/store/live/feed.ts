/**
 * Gives a store's commits to its listeners: in order, once they are durable, and outside any transaction. A shared store hears
 * of them all from whoever keeps its pages, its own too. Any other has only its own.
 *
 * The name of a commit is its number in the history. One that is not in the history has that of the last that was, and a
 * position. A gap has the last name that was given, and a count. So each name compares higher than those before.
 */
import { demandRoom, isStackOverflow } from '../../../core/base/stack.js';
import { GAP, nextPosition, type Hearing, type News } from '../../../core/page/news.js';
import { formatCommit } from '../../records/history/settings.js';
import type { Changes } from '../../transaction/changes/changes.js';
import { decodeNote, type Note } from '../../transaction/changes/note.js';
import { Transactions } from '../../transaction/transactions.js';

/** In commits and objects. Past that, the rest make one gap. */
const MAX_QUEUED_WEIGHT = 2 ** 20;
const COMMIT_WEIGHT = 16;
const RESOLVED = Promise.resolve();

export interface Notice {
  readonly commit: string;
  readonly isLocal: boolean;
  /** Undefined for a gap. */
  readonly note: Note | undefined;
}

export interface Sink {
  take(notice: Notice): void;
  /** It is called whenever there are no more for now. */
  settle?(): void;
}

interface Queued {
  readonly note: Note | undefined;
  readonly position: number;
  readonly isLocal: boolean;
  weight: number;
  /** Rises with each. */
  readonly serial: number;
  /** Set if it was not durable, is in doubt, or was given out only in part. */
  state?: 'failed';
}

/** Lets an error of the application's reach the process, and nothing else. It throws if the call had no room to run. */
export function shielded(call: () => unknown): void {
  try {
    call();
  } catch (error) {
    if (isStackOverflow(error)) demandRoom();
    process.nextTick(() => {
      throw error;
    });
  }
}

export class Feed {
  /** Each with the serial of the last commit that is not for it. */
  private readonly sinks = new Map<Sink, number>();
  private queue: Queued[] = [];
  private next = 0;
  private weight = 0;
  private serial = 0;
  /** All up to this one are durable, or have failed. */
  private durableSerial = 0;
  private hearing: Hearing | undefined;
  private epoch = 0;
  private isDelivering = false;
  private isScheduled = false;
  private lastName = formatCommit(0);
  private gaps = 0;

  constructor(
    private readonly transactions: Transactions,
    private readonly changes: Changes,
  ) {}

  get isListening(): boolean {
    return this.sinks.size > 0;
  }

  add(sink: Sink): void {
    const { sharing, epoch } = this.transactions.client;
    demandRoom();
    if (sharing) (this.hearing ??= sharing.listen(this.hear)).catchUp();
    else if (!this.isListening) [this.changes.listener, this.epoch] = [this.hearOwn, epoch];
    this.sinks.set(sink, this.serial);
  }

  remove(sink: Sink): void {
    if (this.sinks.delete(sink) && !this.isListening) this.close();
  }

  close(): void {
    const { hearing } = this;
    this.sinks.clear();
    this.hearing = this.changes.listener = undefined;
    this.queue = [];
    this.next = this.weight = 0;
    hearing?.stop();
  }

  /** For a commit of a store that is not shared, which no note tells of. */
  noteGap(): void {
    if (this.changes.listener) this.hearOwn(undefined);
  }

  /** Gives out what is ready, if it may. What an overflow cuts short is given out again later, as a gap. */
  deliver(): void {
    const { transactions, sinks } = this;
    if (!this.isListening || this.isDelivering) return;
    if (Transactions.isAnyRunning || transactions.isPatient) return this.schedule();
    this.hearing?.catchUp();
    this.isDelivering = true;
    try {
      for (let isFirst = true; this.isReady; isFirst = false) {
        // What was read outside a transaction is of an earlier moment.
        if (isFirst || this.hearing) Transactions.endImplicit();
        while (this.isReady) this.giveOut(this.queue[this.next++]);
        for (const sink of [...sinks.keys()]) if (sinks.has(sink)) sink.settle?.();
      }
    } catch (error) {
      if (this.next > 0) this.queue[--this.next].state = 'failed';
      throw error;
    } finally {
      this.isDelivering = false;
      if (this.next > 0) [this.queue, this.next] = [this.queue.slice(this.next), 0];
    }
  }

  /** For a call of a listener that no commit has brought about. What it commits is given out once it has returned. */
  holdingBack(call: () => void): void {
    const { isDelivering } = this;
    this.isDelivering = true;
    try {
      call();
    } finally {
      this.isDelivering = isDelivering;
    }
  }

  private get isReady(): boolean {
    return this.queue[this.next]?.serial <= this.durableSerial;
  }

  private giveOut(queued: Queued): void {
    const { note: told, position, isLocal, serial, state } = queued;
    const note = state === 'failed' ? undefined : told;
    const notice = { commit: this.nameOf(note, position), isLocal: isLocal && !!note, note };
    this.weight -= queued.weight;
    queued.weight = 0;
    for (const [sink, since] of this.sinks) if (serial > since) sink.take(notice);
  }

  private nameOf(note: Note | undefined, position: number): string {
    const name = !note
      ? ''
      : note.commit
        ? formatCommit(note.commit)
        : `${formatCommit(note.base)}.${formatCommit(position)}`;
    if (!note?.commit && name <= this.lastName)
      return `${this.lastName}+${formatCommit(++this.gaps)}`;
    return (this.lastName = name);
  }

  private readonly hear = (news: News): void => {
    if (news === GAP) this.enqueue(undefined, 0, false);
    else this.enqueue(decodeNote(news.note), news.position, news.isOwn);
    this.durableSerial = this.serial;
  };

  private readonly hearOwn = (note: Note | undefined): void => {
    const { durable, epoch } = this.transactions.client;
    // A commit that seemed to fail may have been stored.
    if (epoch !== this.epoch) this.enqueue(undefined, 0, false);
    this.epoch = epoch;
    const queued = this.enqueue(note, nextPosition(), true);
    const settle = (): void => {
      this.durableSerial = Math.max(this.durableSerial, queued.serial);
      this.deliver();
    };
    if (durable) durable.then(settle, () => ((queued.state = 'failed'), settle()));
    else this.durableSerial = queued.serial;
  };

  private enqueue(given: Note | undefined, position: number, isLocal: boolean): Queued {
    const note = this.weight < MAX_QUEUED_WEIGHT ? given : undefined;
    const last = this.queue.length > this.next ? this.queue.at(-1) : undefined;
    this.schedule();
    // One gap does for any number, if it is given out after them all.
    if (!note && last && !last.note) this.weight -= this.queue.pop()!.weight;
    const weight = (note?.groups ?? []).reduce(
      (sum, { stamps }) => sum + stamps.length,
      COMMIT_WEIGHT,
    );
    const queued = { note, position, isLocal, weight, serial: ++this.serial };
    this.queue.push(queued);
    this.weight += weight;
    return queued;
  }

  private schedule(): void {
    if (this.isScheduled) return;
    // All that has come from other clients is taken together, so that a live query runs once for it.
    if (this.hearing) setImmediate(this.deliverScheduled);
    else void RESOLVED.then(this.deliverScheduled);
    this.isScheduled = true;
  }

  private readonly deliverScheduled = (): void => {
    this.isScheduled = false;
    this.deliver();
  };
}
