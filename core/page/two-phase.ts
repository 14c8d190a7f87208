/** A store's part in two-phase commit with presumed abort, as in section 4.11.1 of the ESM manual. */
import { QuickStoreError } from '../base/errors.js';
import type { PageId } from './page.js';

export const RESOLUTIONS = ['commit', 'abort'] as const;
export type Resolution = (typeof RESOLUTIONS)[number];

export const MAX_GTID_BYTES = 256;

/** Starts the global ids that `transactionAcross` makes. */
export const ACROSS_PREFIX = 'quickstore:';

export interface PreparedInfo {
  readonly gtid: string;
  /** Whoever prepared it has gone, or has been slow to resolve it. */
  readonly isInDoubt: boolean;
}

export interface TwoPhase {
  /** Takes every lock that what has been shipped needs, and fails if any lock has been lost. */
  secure(): void;

  /**
   * Ends the transaction, which is then durable but undecided, and keeps others from the pages that
   * it changed. If this throws it may still be prepared, as it may be the answer that was lost.
   */
  prepare(gtid: string, freed: readonly PageId[]): void;

  /** Oldest first. One that has left the list is durably resolved. */
  prepared(): PreparedInfo[];

  /** Call it between transactions. False if there is no such transaction, so it can be repeated. */
  resolve(gtid: string, resolution: Resolution): boolean;
}

export function checkGtid(gtid: unknown): string {
  const bytes = Buffer.from(typeof gtid === 'string' ? gtid.slice(0, MAX_GTID_BYTES + 1) : '');
  if (bytes.length > 0 && bytes.length <= MAX_GTID_BYTES && bytes.toString() === gtid) return gtid;
  throw new QuickStoreError(
    'INVALID_VALUE',
    `A global transaction id is a well-formed string of 1 to ${MAX_GTID_BYTES} bytes.`,
  );
}

export function alreadyPrepared(gtid: string): QuickStoreError {
  const name = JSON.stringify(gtid);
  return new QuickStoreError('INVALID_VALUE', `${name} is prepared already. Choose another id.`);
}

/** `subject` is a page or a file. */
export function heldByPrepared(subject: string, gtid: string): QuickStoreError {
  const remedy = gtid.startsWith(ACROSS_PREFIX)
    ? 'Run transactionAcross on the same stores, which finishes it'
    : 'Its coordinator must resolve it, with volume.resolve or quickstore admin';
  return new QuickStoreError(
    'LOCK_TIMEOUT',
    `The prepared transaction ${JSON.stringify(gtid)} holds ${subject}, so this one was rolled back. ${remedy}.`,
  );
}
