import { QuickStoreError } from '../base/errors.js';
import { retrying } from '../base/retry.js';
import type { PageClient } from './page-client.js';

/**
 * Runs the transaction that opens a store, which `steps` must end. If it fails, all is closed.
 *
 * A prepared transaction may hold the very pages that opening reads, and cannot be resolved until the
 * store is open. So `steps` are then tried on a snapshot first, and return undefined if they must write.
 *
 * Before work that others' commits could keep from ever finishing, `steps` call `takeTurn`.
 */
export function opening<T>(
  client: PageClient,
  steps: (isSnapshot: boolean, takeTurn: () => void) => T | undefined,
): T {
  let endTurn: (() => void) | undefined;
  const takeTurn = (): void => {
    if (endTurn || !(endTurn = client.sharing?.takeTurn?.())) return;
    throw new QuickStoreError(
      'CONFLICT',
      'Another client may have changed the store while this one waited its turn.',
    );
  };
  const attempt = (kind?: 'snapshot'): T | undefined => {
    let isCacheSound = false;
    try {
      client.begin(kind);
      const result = steps(kind === 'snapshot', takeTurn);
      isCacheSound = kind !== 'snapshot';
      return result;
    } finally {
      if (!isCacheSound) client.forgetAll();
    }
  };
  try {
    try {
      return retrying(() => {
        const hasPrepared = client.service.twoPhase?.prepared().length;
        return (hasPrepared ? attempt('snapshot') : undefined) ?? attempt()!;
      });
    } finally {
      endTurn?.();
    }
  } catch (error) {
    try {
      client.close();
    } catch {
      // The first failure is the one to report.
    }
    throw error;
  }
}
