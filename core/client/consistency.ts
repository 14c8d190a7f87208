/** The cache consistency algorithms of Franklin and Carey, as three choices that a client makes. */
import type { Consistency } from '../base/storage-options.js';
import type { KeptLocks } from '../page/callback.js';

export interface Algorithm {
  /** The locks that it caches with its pages. With none, each page is checked at its first use. */
  readonly keeps: KeptLocks;
  /** Whether it writes first, and asks for the locks only as its changes leave. */
  readonly isOptimistic: boolean;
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
const optimistic = { keeps: 'read', isOptimistic: true } as const;

export const ALGORITHMS: Record<Consistency, Algorithm> = {
  'cb-read': { keeps: 'read', isOptimistic: false, wantsUpdate: never },
  'cb-all': { keeps: 'all', isOptimistic: false, wantsUpdate: never },
  c2pl: { keeps: 'none', isOptimistic: false, wantsUpdate: never },
  'o2pl-i': { ...optimistic, wantsUpdate: never },
  'o2pl-p': { ...optimistic, wantsUpdate: () => true },
  'o2pl-d': { ...optimistic, wantsUpdate: (copy) => !copy.isUnusedUpdate },
  'o2pl-nd': {
    ...optimistic,
    wantsUpdate: (copy) => !copy.isUnusedUpdate && copy.wasWronglyInvalidated,
  },
};
