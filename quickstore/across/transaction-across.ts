/**
 * The coordinator: two-phase commit with presumed abort. One store, the decider, is not prepared. Its
 * own commit, which includes the decision, is the moment at which the whole transaction commits.
 *
 * | A crash or a pause after | Leaves                     | Whoever recovers                     |
 * | ------------------------ | -------------------------- | ------------------------------------ |
 * | securing the locks       | nothing                    |                                      |
 * | some or all prepares     | those prepared             | raises the fence, and aborts them    |
 * | the decider's commit     | all prepared               | finds the decision, and commits them |
 * | some resolutions         | the rest prepared          | the same                             |
 * | all of them              | a decision of no more use  | strikes it off                       |
 */
import { QuickStoreError } from '../../core/base/errors.js';
import { isRetryable, retrying } from '../../core/base/retry.js';
import { demandRoom, withRoomKnown } from '../../core/base/stack.js';
import type { Resolution } from '../../core/page/two-phase.js';
import { settingsOf, type TransactionOptions } from '../store/transaction-options.js';
import type { PromisingBody, Store, SynchronousBody } from '../store/store.js';
import { callSynchronously, Transactions } from '../transaction/transactions.js';
import { newGtid } from '../records/decisions.js';
import { idOf, membersOf, nameOf, type Member } from './members.js';
import { recover } from './recovery.js';

/**
 * Runs `body` as one transaction, which commits on all the stores or on none. First it finishes any
 * such transaction that a crash has left in doubt among them.
 *
 * @example
 * ```ts
 * transactionAcross([east, west], () => {
 *   east.root.account.balance -= 10;
 *   west.root.account.balance += 10;
 * });
 * ```
 */
export function transactionAcross<T, F extends PromisingBody = PromisingBody>(
  stores: readonly Store<object>[],
  body: SynchronousBody<T, F>,
  options?: TransactionOptions,
): T {
  const { retries, label } = settingsOf(body, options);
  const members = membersOf(stores);
  const labelled = members.reduce<() => T>(
    (inner, { changes }) => changes.labelled(inner, label),
    body,
  );
  demandRoom();
  const result = retrying(() => attempt(members, labelled), retries);
  try {
    for (const { feed } of members) feed.deliver();
  } catch {
    // The stack has overflowed. The commit stands, and the listeners hear of it later.
  }
  return result;
}

function attempt<T>(members: readonly Member[], body: () => T): T {
  for (const { transactions } of members) transactions.ensureMayJoin();
  Transactions.endImplicit();
  const gtid = newGtid(idOf(members[0]), recover(members));
  let outcome: 'undoing' | 'concluding' = 'undoing';
  try {
    for (const { transactions } of members) transactions.join();
    const result = callSynchronously(body);
    for (const { transactions } of members) transactions.gather(true);
    withRoomKnown(() => commit(members, gtid));
    outcome = 'concluding';
    return result;
  } catch (error) {
    // Whatever `body` made of a retryable error, it is the reason that the attempt failed.
    throw members.map(({ client }) => client.doom?.error).find(isRetryable) ?? error;
  } finally {
    // With no call, so that each is marked whatever room is left.
    for (let i = 0; i < members.length; i++) {
      const { transactions } = members[i];
      if (transactions.state === 'writing') transactions.state = outcome;
    }
    try {
      withRoomKnown(() => members.forEach(({ transactions }) => transactions.finish()));
    } catch {
      // The outcome stands, and the marks stay.
    }
  }
}

function commit([decider, ...others]: readonly Member[], gtid: string): void {
  const writers = others.filter(({ client }) => client.hasWritten);
  const readers = others.filter(({ client }) => !client.hasWritten);
  // A store gives up its read locks as it ends or is prepared, so every lock must be held before that.
  for (const { client } of [decider, ...writers, ...readers]) client.secure();
  for (const { client } of readers) client.commit();

  let isDeciding = false;
  try {
    for (const { client } of writers) client.prepare(gtid);
    decider.decisions.recordCommit(gtid, writers.map(nameOf));
    isDeciding = true;
    decider.client.commit();
  } catch (error) {
    const isRefusal = error instanceof QuickStoreError && error.code !== 'COMMIT_UNKNOWN';
    if (isRefusal || !isDeciding) for (const writer of writers) tryResolve(writer, gtid, 'abort');
    throw error;
  }
  try {
    for (const writer of writers) {
      if (tryResolve(writer, gtid, 'commit')) decider.decisions.noteFinished(gtid, nameOf(writer));
    }
  } catch (error) {
    // It has committed, though the stack overflowed. Recovery tells the rest.
    if (!(error instanceof RangeError)) throw error;
  }
}

/** The outcome is settled already, so a store that cannot be told is left for recovery. */
function tryResolve({ client }: Member, gtid: string, resolution: Resolution): boolean {
  try {
    client.abort();
    retrying(() => client.resolve(gtid, resolution));
    return true;
  } catch (error) {
    if (error instanceof QuickStoreError) return false;
    throw error;
  }
}
