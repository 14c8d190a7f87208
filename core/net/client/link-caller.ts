/** Makes blocking calls to a link, and settles the promises of commits as it reports on them. */
import { assert, QuickStoreError } from '../../base/errors.js';
import { COMMIT_CUT_SHORT, deferred, type Deferred } from '../../base/stack.js';
import type { Result } from '../protocol/messages.js';
import type { LinkPort, Notice, Order } from './link-port.js';
import type { LocalLocks } from './local-locks.js';

export class LinkCaller {
  private readonly inFlight: Deferred[] = [];

  constructor(
    private readonly port: LinkPort,
    private readonly locks: LocalLocks,
  ) {}

  get hasCommitsInFlight(): boolean {
    return this.inFlight.length > 0;
  }

  call(order: Order): Result {
    this.port.send(order);
    for (;;) {
      const notice = this.port.receive();
      if (notice.type !== 'result') this.take(notice);
      else if (notice.result.type !== 'failure') return notice.result;
      else throw new QuickStoreError(notice.result.code, notice.result.message);
    }
  }

  /** Nobody will hear what became of the commits in flight. */
  abandon(): void {
    this.port.listen(undefined);
    this.port.close();
    for (const { reject } of this.inFlight) reject(COMMIT_CUT_SHORT);
    this.inFlight.length = 0;
  }

  /** Call it as soon as an asynchronous commit has been accepted. */
  whenDurable(): Promise<void> {
    this.port.listen(this.take);
    const durable = deferred();
    this.inFlight.push(durable);
    return durable.promise;
  }

  private readonly take = (notice: Notice): void => {
    assert(notice.type !== 'result', 'a result comes only to a caller that waits');
    if (notice.type === 'chunk') return this.locks.addChunk(notice.index, notice.memory);
    const { resolve, reject } = this.inFlight.shift()!;
    if (notice.failure) reject(new QuickStoreError(notice.failure.code, notice.failure.message));
    else resolve();
    if (this.inFlight.length === 0) this.port.listen(undefined);
  };
}
