import { hasCode } from '../../core/base/errors.js';
import { isStackOverflow } from '../../core/base/stack.js';
import type { PageClient } from '../../core/client/page-client.js';

/** Decides what a dump does about something that it cannot read: stop, or report it and go on. */
export class Damage {
  /** What is being read, for the report. */
  private subject = '';
  private readonly reported = new Set<string>();

  constructor(
    private readonly client: PageClient,
    private readonly onLoss: ((message: string) => void) | undefined,
  ) {}

  get isTolerated(): boolean {
    return this.onLoss !== undefined;
  }

  turnTo(subject: string): void {
    this.subject = subject;
    if (this.reported.size > 0) this.reported.clear();
  }

  /** Undefined if damage stopped the step. `what` is the part of the subject that is then lost. */
  attempt<T>(step: () => T, what: string | undefined): T | undefined {
    if (!this.onLoss) return step();
    try {
      return step();
    } catch (error) {
      if (!isDamage(error)) throw error;
      this.client.forgive();
      if (what === undefined) return undefined;
      const message = `${what} ${this.subject}: ${error.message.replace(/ Restore the.*/, '')}`;
      if (!this.reported.has(message)) this.onLoss(message);
      this.reported.add(message);
      return undefined;
    }
  }
}

/** Nonsense under a good checksum sends a reader out of bounds. A full stack says nothing of the store. */
function isDamage(error: unknown): error is Error {
  if (error instanceof RangeError) return !isStackOverflow(error);
  return hasCode(error, 'CORRUPT') || hasCode(error, 'BAD_OID');
}
