import { retrying } from '../base/retry.js';
import type { PageClient } from './page-client.js';

/**
 * Runs the transaction that opens a store, which `steps` must end. If it fails, all is closed.
 *
 * A prepared transaction may hold the very pages that opening reads, and cannot be resolved until the
 * store is open. So `steps` are then tried on a snapshot first, and return undefined if they must write.
 */
export function opening<T>(client: PageClient, steps: (isSnapshot: boolean) => T | undefined): T {
  const attempt = (kind?: 'snapshot'): T | undefined => {
    let isCacheSound = false;
    try {
      client.begin(kind);
      const result = steps(kind === 'snapshot');
      isCacheSound = kind !== 'snapshot';
      return result;
    } finally {
      if (!isCacheSound) client.forgetAll();
    }
  };
  try {
    return retrying(() => {
      const hasPrepared = client.service.twoPhase?.prepared().length;
      return (hasPrepared ? attempt('snapshot') : undefined) ?? attempt()!;
    });
  } catch (error) {
    try {
      client.close();
    } catch {
      // The first failure is the one to report.
    }
    throw error;
  }
}
