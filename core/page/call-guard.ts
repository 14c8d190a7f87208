/** Stops a service when a call to it is cut short, as nothing that it has in memory can then be trusted. */
import { COMMIT_CUT_SHORT, demandRoom, isOrderly } from '../base/stack.js';

/** Its owner makes no further use of whatever has a failure here. */
export interface Stoppable {
  failure: Error | undefined;
}

export class CallGuard {
  private commitsInFlight = 0;
  private readonly onSettled = (): unknown => this.commitsInFlight--;

  call<T>(service: Stoppable, step: () => T): T {
    // To stop would leave those commits in doubt.
    if (this.commitsInFlight > 0) demandRoom();
    try {
      return step();
    } catch (error) {
      const { failure } = service;
      // First, and with no call, as even the test may overflow.
      service.failure ??= error as Error;
      if (error !== COMMIT_CUT_SHORT && isOrderly(error)) service.failure = failure;
      throw error;
    }
  }

  /** For a step that may have stored the transaction by the time that it is cut short. */
  commit<T>(service: Stoppable, step: () => T): T {
    return this.call(service, () => {
      try {
        return step();
      } catch (error) {
        throw error instanceof RangeError ? COMMIT_CUT_SHORT : error;
      }
    });
  }

  commitAsync(service: Stoppable, step: () => Promise<void>): Promise<void> {
    return this.commit(service, () => {
      const durable = step();
      durable.then(this.onSettled, this.onSettled);
      this.commitsInFlight++;
      return durable;
    });
  }
}
