/**
 * The write locks that a transaction is expected to want. It asks for them all as it first uses one of their pages. So
 * clients that change the same pages queue for them, in one order, where they would each read them and then deadlock.
 */
import type { PageId } from '../../page/page.js';

/** A client that only retries locks the last so many. */
const MAX_RETRIED_PAGES = 16;
/** One that learns stops once it has been alone with its pages for so many transactions. */
const QUIET_TRANSACTIONS = 8;

/** Pages, with the file that each is locked under. */
export type Locks = ReadonlyMap<PageId, PageId>;

export const NO_LOCKS: Locks = new Map();

export class Foresight {
  /** For the next transaction that may write. */
  expected = NO_LOCKS;
  private lastWritten = NO_LOCKS;
  private transactionsLeft = 0;

  /** Unless it `learns`, it expects only what the last transaction lost a deadlock over. */
  constructor(private readonly learns: boolean) {}

  /** A transaction has had to give these up, and will be run again. */
  noteLoss(locked: Locks): void {
    this.expected = this.lastWritten = this.learns
      ? locked
      : new Map([...locked].slice(-MAX_RETRIED_PAGES));
    this.noteRival();
  }

  /** Another client has changed a page that was expected. */
  noteRival(): void {
    if (this.learns) this.transactionsLeft = QUIET_TRANSACTIONS;
  }

  /** The end of any other transaction that may write. A page is expected once two in a row have written it. */
  noteEnd(written: Locks): void {
    const { lastWritten } = this;
    this.transactionsLeft = Math.max(0, this.transactionsLeft - 1);
    this.lastWritten = this.transactionsLeft > 0 ? written : NO_LOCKS;
    this.expected =
      this.transactionsLeft > 0
        ? new Map([...written].filter(([page]) => lastWritten.has(page)))
        : NO_LOCKS;
  }
}
