/** Makes calls to a link, and settles the promises of commits as it reports on them. */
import { QuickStoreError } from '../../base/errors.js';
import { GaveUp } from '../../base/patience.js';
import { COMMIT_CUT_SHORT, deferred, type Deferred } from '../../base/stack.js';
import { Errands } from '../../thread/errands.js';
import type { Failure, Result } from '../protocol/messages.js';
import type { LinkPort, Notice, Order } from './link-port.js';
import type { LocalLocks } from './local-locks.js';

export class LinkCaller {
  readonly errands: Errands<Order, Notice, Result>;
  private readonly inFlight: Deferred[] = [];

  constructor(
    port: LinkPort,
    private readonly locks: LocalLocks,
    private readonly location: string,
  ) {
    this.errands = new Errands(port, (notice) => this.sift(notice));
  }

  get hasCommitsInFlight(): boolean {
    return this.inFlight.length > 0;
  }

  /** The link has no other order. If the result is too long in coming, this throws `GaveUp`, and `takeLate` gets it. */
  call(order: Order, takeLate?: (result: Result) => void): Result {
    let result: Result | undefined;
    let take: typeof takeLate = (given) => (result = given);
    this.errands.post(order, (given) => take?.(given));
    this.errands.wait();
    take = takeLate;
    if (!result) throw new GaveUp(this.location);
    if (result.type === 'failure') throw errorOf(result);
    return result;
  }

  /** Nobody will hear what became of the commits in flight. */
  abandon(): void {
    this.errands.close();
    for (const { reject } of this.inFlight) reject(COMMIT_CUT_SHORT);
    this.inFlight.length = 0;
  }

  /** Call it as soon as an asynchronous commit has been accepted. */
  whenDurable(): Promise<void> {
    const durable = deferred();
    this.errands.listenForNews(true);
    this.inFlight.push(durable);
    return durable.promise;
  }

  private sift(notice: Notice): Result | undefined {
    if (notice.type === 'result') return notice.result;
    if (notice.type === 'chunk') return void this.locks.addChunk(notice.index, notice.memory);
    const oldest = this.inFlight.shift();
    // The thread has died, and says so for each thing that is waited for.
    if (!oldest) return notice.failure;
    if (notice.failure) oldest.reject(errorOf(notice.failure));
    else oldest.resolve();
    if (this.inFlight.length === 0) this.errands.listenForNews(false);
    return undefined;
  }
}

export function errorOf({ code, message }: Failure): QuickStoreError {
  return new QuickStoreError(code, message);
}
