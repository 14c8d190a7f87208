/** `transactionAsync` and `readAsync`. Only a shared store that `openStore` has opened has any need to queue them. */
import { QuickStoreError } from '../../core/base/errors.js';
import { demandRoom } from '../../core/base/stack.js';
import { AsyncQueue, type Call } from '../transaction/async-queue.js';
import type { Transactions } from '../transaction/transactions.js';
import type { Layers } from './assemble.js';
import { asyncOptionsOf, type AsyncOptions } from './transaction-options.js';

export class AsyncCalls {
  private readonly transactions: Transactions;
  private readonly queue: AsyncQueue | undefined;

  constructor(private readonly layers: Layers) {
    const {
      transactions,
      client: { sharing },
      semantics,
    } = layers;
    this.transactions = transactions;
    this.queue =
      sharing && semantics.waitsOffThread ? new AsyncQueue(transactions, sharing) : undefined;
  }

  start<T>(
    purpose: Call<T>['purpose'],
    body: () => T,
    options: AsyncOptions | undefined,
  ): Promise<T> {
    // Thrown, not rejected: it must stop the enclosing transaction, which cannot await.
    if (this.transactions.isRunning) {
      const name = purpose === 'writing' ? 'transaction' : 'read';
      throw new QuickStoreError(
        'ASYNC_CALLBACK',
        `${name}Async cannot be nested in another transaction. Use ${name} there.`,
      );
    }
    // Thrown too, as Node needs room of its own to reject a promise.
    demandRoom();
    return this.run(purpose, body, options);
  }

  /** The store has been closed. */
  close(): void {
    try {
      this.transactions.ensureOpen();
    } catch (error) {
      this.queue?.rejectAll(error);
    }
  }

  private async run<T>(
    purpose: Call<T>['purpose'],
    given: () => T,
    options: AsyncOptions | undefined,
  ): Promise<T> {
    const { transactions, queue } = this;
    const { changes, feed } = this.layers;
    const { retries, label, signal } = asyncOptionsOf(given, options);
    const body = changes.labelled(given, label);
    signal?.throwIfAborted();
    const checked = !signal
      ? body
      : (): T => {
          const result = body();
          signal.throwIfAborted();
          return result;
        };
    if (!queue && purpose === 'reading') return transactions.read(checked, retries);
    // Asked first, as a call that overflowed the stack afterwards would hide the outcome.
    const { isListening } = feed;
    const outcome = queue
      ? queue.add({ purpose, body: checked, retries, signal })
      : transactions.writeAsync(checked, retries);
    if (!isListening) return outcome;
    const result = await outcome;
    feed.deliver();
    return result;
  }
}
