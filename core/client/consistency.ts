/** The cache consistency algorithms of Franklin and Carey, and our own, as a few choices that a client makes. */
import type { Consistency } from '../base/storage-options.js';
import type { KeptLocks } from '../page/callback.js';

export interface Algorithm {
  /** The locks that it caches with its pages. With none, each page is checked at its first use. */
  readonly keeps: KeptLocks;
  /** How many write locks a transaction asks for as it writes. It asks for the rest only as its changes leave. */
  readonly promptLocks: number;
  /** Whether it goes on locking the pages that it keeps meeting others on, before it reads them. */
  readonly learns?: true;
  /** Whether its readers, and its writers' looks into indexes, give way to other writers and go on from a snapshot. */
  readonly glances?: true;
  /** Whether a copy that is called back should be replaced by the new version, and not just lost. */
  wantsUpdate(copy: CopyHistory): boolean;
}

export interface CopyHistory {
  /** It was last sent as an update, and has not been used since. */
  readonly isUnusedUpdate: boolean;
  /** It was fetched while still in the invalidate window. */
  readonly wasWronglyInvalidated: boolean;
}

/** How many of the pages last invalidated are remembered. It is the paper's setting. */
export const INVALIDATE_WINDOW_PAGES = 20;

const never = (): boolean => false;
const optimistic = { keeps: 'read', promptLocks: 0 } as const;

export const ALGORITHMS: Record<Consistency, Algorithm> = {
  adaptive: { keeps: 'read', promptLocks: 8, learns: true, glances: true, wantsUpdate: never },
  'cb-read': { keeps: 'read', promptLocks: Infinity, wantsUpdate: never },
  'cb-all': { keeps: 'all', promptLocks: Infinity, wantsUpdate: never },
  c2pl: { keeps: 'none', promptLocks: Infinity, wantsUpdate: never },
  'o2pl-i': { ...optimistic, wantsUpdate: never },
  'o2pl-p': { ...optimistic, wantsUpdate: () => true },
  'o2pl-d': { ...optimistic, wantsUpdate: (copy) => !copy.isUnusedUpdate },
  'o2pl-nd': {
    ...optimistic,
    wantsUpdate: (copy) => !copy.isUnusedUpdate && copy.wasWronglyInvalidated,
  },
};
