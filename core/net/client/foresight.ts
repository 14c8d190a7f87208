/**
 * The write locks that a transaction is expected to want. It asks for them all at once, and gets their pages with the
 * grant. So clients that change the same pages queue for them, in one order, where they would each read them and then deadlock.
 */
import type { PageId } from '../../page/page.js';

/** A client that only retries locks the last so many. */
const MAX_RETRIED_PAGES = 16;
const MAX_LATE_PAGES = 32;
/** One that learns stops once it has been alone with its pages for so many transactions. */
const QUIET_TRANSACTIONS = 64;

/** Pages, with the file that each is locked under. */
export type Locks = ReadonlyMap<PageId, PageId>;

export const NO_LOCKS: Locks = new Map();

export interface Wants {
  /** Asked for as one of them is first used, or at the first glance, and then with all the rest. */
  readonly early: Locks;
  /** Asked for as the transaction firms up. */
  readonly late: Locks;
  readonly latches: readonly PageId[];
}

export const NO_WANTS: Wants = { early: NO_LOCKS, late: NO_LOCKS, latches: [] };

export class Foresight {
  /** For the next transaction that may write. */
  expected = NO_WANTS;
  private last = NO_WANTS;
  private transactionsLeft = 0;

  /** Unless it `learns`, it expects only what the last transaction lost a deadlock over. */
  constructor(private readonly learns: boolean) {}

  /** A transaction has had to give these up, and will be run again. */
  noteLoss(locked: Locks, latches: readonly PageId[]): void {
    const early = this.learns ? locked : new Map([...locked].slice(-MAX_RETRIED_PAGES));
    this.expected = this.last = { early, late: NO_LOCKS, latches };
    this.noteRival();
  }

  /** Another client has changed a page that was expected early. */
  noteRival(): void {
    if (this.learns) this.transactionsLeft = QUIET_TRANSACTIONS;
  }

  /** The end of any other transaction that may write. A page is expected once two in a row have written it. */
  noteEnd(written: Wants): void {
    const { last } = this;
    this.transactionsLeft = Math.max(0, this.transactionsLeft - 1);
    this.last = {
      early: this.transactionsLeft > 0 ? written.early : NO_LOCKS,
      late: written.late.size <= MAX_LATE_PAGES ? written.late : NO_LOCKS,
      latches: written.latches,
    };
    this.expected = {
      early: common(this.last.early, last.early),
      late: common(this.last.late, last.late),
      latches: written.latches,
    };
  }
}

function common(a: Locks, b: Locks): Locks {
  return a.size > 0 ? new Map([...a].filter(([page]) => b.has(page))) : NO_LOCKS;
}
