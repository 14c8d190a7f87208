/** Checks the stores of a transaction across several, and chooses the one that holds its decision. */
import { QuickStoreError } from '../../core/base/errors.js';
import type { PageClient } from '../../core/client/page-client.js';
import type { Feed } from '../store/live/feed.js';
import type { Changes } from '../transaction/changes/changes.js';
import { OpenStore } from '../store/open-store.js';
import type { Transactions } from '../transaction/transactions.js';
import { IN_MEMORY, type Decisions } from '../records/decisions.js';

/** A store, as a coordinator uses it. */
export interface Member {
  readonly client: PageClient;
  readonly transactions: Transactions;
  readonly decisions: Decisions;
  readonly changes: Changes;
  readonly feed: Feed;
}

export function idOf({ client }: Member): string {
  return client.service.storeId;
}

/** As decisions list it. */
export function nameOf(member: Member): string {
  return (isDurable(member) ? '' : IN_MEMORY) + idOf(member);
}

function isDurable({ client }: Member): boolean {
  return client.service.location !== ':memory:';
}

/** The decider comes first. Whoever names the same stores, in any order, chooses the same one. */
export function membersOf(stores: unknown): Member[] {
  const given = Array.isArray(stores)
    ? Array.from(stores, (store) => OpenStore.layersOf(store))
    : [];
  if (given.length === 0 || given.includes(undefined)) {
    throw new QuickStoreError(
      'INVALID_VALUE',
      'transactionAcross takes an array of one or more stores, each from openStore.',
    );
  }
  const members = [...new Set(given as Member[])];
  members.sort((a, b) => rankOf(a) - rankOf(b) || (idOf(a) < idOf(b) ? -1 : 1));

  for (const [index, member] of members.entries()) {
    const twin = members.slice(0, index).find((other) => idOf(other) === idOf(member));
    if (twin) {
      throw refusal(
        [twin, member],
        'are the same store, or copies of its files. Open it once, or make the copy with backup',
      );
    }
    if (index > 0 && !member.client.service.twoPhase) {
      throw refusal(
        [members[0], member],
        'are both on PostgreSQL. Such a store takes no locks, so it cannot be prepared, and can only be the one that holds the decision',
      );
    }
  }
  return members;
}

/**
 * One that cannot be prepared has to decide. Next best is one that other processes can reach, so that
 * they can recover. One in memory comes first only if all are, and then no crash leaves anything.
 */
function rankOf(member: Member): number {
  const { twoPhase, sharing } = member.client.service;
  if (!twoPhase) return 0;
  return sharing ? 1 : isDurable(member) ? 2 : 3;
}

function refusal(pair: Member[], problem: string): QuickStoreError {
  const names = pair.map(({ client }) => client.service.location).join(' and ');
  return new QuickStoreError(
    'INVALID_OPTION',
    `transactionAcross did nothing, as ${names} ${problem}.`,
  );
}
