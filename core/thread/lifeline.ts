/**
 * Tells whether a thread has died, to an application that is blocked and so gets no event.
 *
 * A thread that runs out of memory runs no more code, so it cannot say so. But Node then closes its
 * ports, and a port whose other end has closed can no longer be transferred. Time plays no part, so a
 * slow thread is never taken for a dead one.
 */
import { MessageChannel, receiveMessageOnPort, type MessagePort } from 'node:worker_threads';

export class Lifeline {
  /** For the thread, which sends the reason down it if it can. */
  readonly farEnd: MessagePort;
  lastWords: string | undefined;
  private nearEnd: MessagePort;

  constructor() {
    ({ port1: this.nearEnd, port2: this.farEnd } = new MessageChannel());
  }

  isCut(): boolean {
    // Receiving is also what makes a port notice that the other end has closed.
    this.lastWords ??= receiveMessageOnPort(this.nearEnd)?.message as string | undefined;
    if (this.lastWords !== undefined) return true;
    try {
      this.nearEnd = structuredClone(this.nearEnd, { transfer: [this.nearEnd] });
      return false;
    } catch (error) {
      if ((error as Error).name === 'DataCloneError') return true;
      throw error;
    }
  }

  close(): void {
    this.nearEnd.close();
  }
}
