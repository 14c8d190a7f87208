/** Checks the stores of a transaction across several, and chooses the one that holds its decision. */
import { QuickStoreError } from '../../core/base/errors.js';
import type { Heap } from '../store/assemble.js';
import { OpenStore } from '../store/open-store.js';
import { IN_MEMORY } from './decisions.js';

export function idOf({ client }: Heap): string {
  return client.service.storeId;
}

/** As decisions list it. */
export function nameOf(member: Heap): string {
  return (isDurable(member) ? '' : IN_MEMORY) + idOf(member);
}

function isDurable({ client }: Heap): boolean {
  return client.service.location !== ':memory:';
}

/** The decider comes first. Whoever names the same stores, in any order, chooses the same one. */
export function membersOf(stores: unknown): Heap[] {
  const given = Array.isArray(stores) ? Array.from(stores, (store) => OpenStore.heapOf(store)) : [];
  if (given.length === 0 || given.includes(undefined)) {
    throw new QuickStoreError(
      'INVALID_VALUE',
      'transactionAcross takes an array of one or more stores, each from open.',
    );
  }
  const members = [...new Set(given as Heap[])];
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
function rankOf(member: Heap): number {
  const { twoPhase, sharing } = member.client.service;
  if (!twoPhase) return 0;
  return sharing ? 1 : isDurable(member) ? 2 : 3;
}

function refusal(pair: Heap[], problem: string): QuickStoreError {
  const names = pair.map(({ client }) => client.service.location).join(' and ');
  return new QuickStoreError(
    'INVALID_OPTION',
    `transactionAcross did nothing, as ${names} ${problem}.`,
  );
}
