/**
 * The orders that a thread has yet to answer. It answers in order. The application may wait for that, or give up and have
 * the answers taken as its event loop turns.
 */
import type { MessagePort } from 'node:worker_threads';
import { deferred, type Deferred } from '../base/stack.js';

export interface Port<Order, Notice> {
  /** The order may hand a port over. */
  send(order: Order, port?: MessagePort): void;
  /** Blocks. Undefined if nothing has come in that time. */
  receive(limitMs?: number): Notice | undefined;
  /** While there is a listener it gets the notices that `receive` does not, and the process lives. */
  listen(listener: ((notice: Notice) => void) | undefined): void;
  close(): void;
}

export class Errands<Order, Notice, Answer> {
  /** How long `wait` blocks. */
  patienceMs = Infinity;
  private readonly takers: ((answer: Answer) => void)[] = [];
  private answered: Deferred | undefined;
  private wantsNews = false;
  private isListening = false;

  constructor(
    private readonly port: Port<Order, Notice>,
    /** Gives the answer, or deals with a notice that is none. */
    private readonly sift: (notice: Notice) => Answer | undefined,
  ) {}

  get isIdle(): boolean {
    return this.takers.length === 0;
  }

  /** `take` must not throw. It may post again. */
  post(order: Order, take: (answer: Answer) => void): void {
    this.takers.push(take);
    this.port.send(order);
  }

  /** Until all are answered. False if that takes too long. */
  wait(limitMs = this.patienceMs): boolean {
    const deadline = limitMs === Infinity ? undefined : performance.now() + limitMs;
    while (!this.isIdle) {
      const notice = this.port.receive(deadline && Math.max(0, deadline - performance.now()));
      if (notice === undefined) break;
      this.take(notice);
    }
    this.tune();
    return this.isIdle;
  }

  whenIdle(): Promise<void> {
    return this.isIdle ? Promise.resolve() : (this.answered ??= deferred()).promise;
  }

  /** Whether to take notices as the event loop turns, even with no answer to come. */
  listenForNews(wantsNews: boolean): void {
    this.wantsNews = wantsNews;
    this.tune();
  }

  /** No answer will be taken. */
  close(): void {
    this.port.listen(undefined);
    this.port.close();
    this.takers.length = 0;
    this.answered?.resolve();
  }

  private readonly take = (notice: Notice): void => {
    const answer = this.sift(notice);
    if (answer !== undefined) this.takers.shift()!(answer);
    if (this.isListening) this.tune();
  };

  private tune(): void {
    const listens = this.wantsNews || !this.isIdle;
    if (listens !== this.isListening) this.port.listen(listens ? this.take : undefined);
    this.isListening = listens;
    if (!this.isIdle) return;
    this.answered?.resolve();
    this.answered = undefined;
  }
}
