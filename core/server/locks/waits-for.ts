/**
 * The waits-for graph of one store. Every wait is in it, whether for a lock or for a cached copy.
 *
 * A transaction waits for one thing at a time, so a cycle can close only as one starts to wait, or
 * learns whom it is waiting for. It is broken at once, by failing its youngest member.
 */
import type { Clock } from '../../base/clock.js';
import { assert, QuickStoreError } from '../../base/errors.js';
import { heldByPrepared } from '../../page/two-phase.js';

/** Whoever holds and waits for locks. */
export interface Locker {
  /** The order in which transactions began: the lower, the older. */
  readonly birth: number;
  readonly timeoutMs: number;
  /** If it is a prepared transaction. */
  readonly gtid?: string;
}

interface Wait {
  /** Completes "waiting for …". */
  readonly subject: string;
  blockers(): Iterable<Locker>;
  /** Takes the request back, as the wait has failed. */
  withdraw(): void;
}

interface Waiting extends Wait {
  readonly resolve: () => void;
  readonly reject: (error: Error) => void;
  readonly cancelTimer: () => void;
}

export class WaitsFor {
  readonly counters = { lockWaits: 0, deadlocks: 0, lockTimeouts: 0 };
  private readonly waiting = new Map<Locker, Waiting>();

  constructor(private readonly clock: Clock) {}

  /** Resolves when the locker is woken. */
  wait(locker: Locker, wait: Wait): Promise<void> {
    assert(!this.waiting.has(locker), 'a transaction waits for one thing at a time');
    this.counters.lockWaits++;
    return new Promise((resolve, reject) => {
      const cancelTimer = this.clock.after(locker.timeoutMs, () => {
        this.counters.lockTimeouts++;
        this.fail(locker, timedOut(locker, wait));
      });
      this.waiting.set(locker, { ...wait, resolve, reject, cancelTimer });
      this.breakCyclesThrough(locker);
    });
  }

  wake(locker: Locker): void {
    this.take(locker)?.resolve();
  }

  /** Does nothing unless the locker is waiting. */
  fail(locker: Locker, error: Error): void {
    const wait = this.take(locker);
    wait?.withdraw();
    wait?.reject(error);
  }

  holdsAnyoneUp(locker: Locker): boolean {
    return [...this.waiting.values()].some((wait) => [...wait.blockers()].includes(locker));
  }

  breakCyclesThrough(locker: Locker): void {
    for (let cycle; (cycle = this.pathTo(locker, locker, new Set()));) {
      const youngest = cycle.reduce((a, b) => (b.birth > a.birth ? b : a));
      this.counters.deadlocks++;
      this.fail(youngest, deadlocked(this.waiting.get(youngest)!));
    }
  }

  private pathTo(goal: Locker, from: Locker, seen: Set<Locker>): Locker[] | undefined {
    seen.add(from);
    for (const blocker of this.waiting.get(from)?.blockers() ?? []) {
      if (blocker === goal) return [from];
      const path = seen.has(blocker) ? undefined : this.pathTo(goal, blocker, seen);
      if (path) return [from, ...path];
    }
    return undefined;
  }

  private take(locker: Locker): Waiting | undefined {
    const wait = this.waiting.get(locker);
    this.waiting.delete(locker);
    wait?.cancelTimer();
    return wait;
  }
}

function timedOut({ timeoutMs }: Locker, wait: Wait): QuickStoreError {
  const { subject } = wait;
  for (const { gtid } of wait.blockers()) if (gtid) return heldByPrepared(subject, gtid);
  return new QuickStoreError(
    'LOCK_TIMEOUT',
    `Another client kept ${subject} for more than ${timeoutMs} ms, so this transaction was rolled back. Run it again, or raise lockTimeoutMs.`,
  );
}

function deadlocked({ subject }: Wait): QuickStoreError {
  return new QuickStoreError(
    'DEADLOCK',
    `This transaction was rolled back to end a deadlock, while waiting for ${subject}. Run it again.`,
  );
}
