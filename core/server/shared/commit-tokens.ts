/**
 * Remembers each client's last commit, for the client that has lost a reply.
 *
 * Tokens are in commit records, so restart finds those in the log that it reads. Of the log before
 * `knownFromLsn`, nothing is known.
 */
import { NO_LSN, type Lsn } from '../../page/page.js';
import type { CommitToken } from '../../page/shipment.js';

const MAX_CLIENTS = 10_000;

export interface Settlement {
  /** Every commit that the client made up to this one is stored. */
  readonly lastSequence: number;
  /** Whether it is certain that no later one is. */
  readonly isCertain: boolean;
}

export class CommitTokens {
  /** Oldest first. */
  private readonly last = new Map<string, { sequence: number; lsn: Lsn }>();

  constructor(private knownFromLsn: Lsn = NO_LSN) {}

  note({ client, sequence }: CommitToken, lsn: Lsn): void {
    this.last.delete(client);
    this.last.set(client, { sequence, lsn });
    if (this.last.size <= MAX_CLIENTS) return;
    const [oldest, commit] = this.last.entries().next().value!;
    this.last.delete(oldest);
    this.knownFromLsn = Math.max(this.knownFromLsn, commit.lsn + 1) as Lsn;
  }

  /** The log had reached `sinceLsn` before the client sent the first commit that is in doubt. */
  settle(client: string, sinceLsn: Lsn): Settlement {
    const last = this.last.get(client);
    const isCertain = last !== undefined || sinceLsn >= this.knownFromLsn;
    return { lastSequence: last?.sequence ?? 0, isCertain };
  }
}
