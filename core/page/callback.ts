/** What a server and a client say to each other about a page that the client has cached. */
import type { PageId } from './page.js';

/** What a client keeps when a transaction ends, beside the pages themselves. */
export const KEPT_LOCKS = ['none', 'read', 'all'] as const;
export type KeptLocks = (typeof KEPT_LOCKS)[number];

/** Give the copy up; or keep it, but give up the right to write it. */
export const DEMANDS = ['release', 'downgrade'] as const;
export type Demand = (typeof DEMANDS)[number];

export interface Callback {
  readonly page: PageId;
  readonly id: number;
  readonly demand: Demand;
}

/**
 * | Outcome    | The client                                                        |
 * | ---------- | ----------------------------------------------------------------- |
 * | released   | has no copy                                                       |
 * | wanted     | has none, and would like to be sent the next version              |
 * | downgraded | has one that it may only read                                     |
 * | in-use     | needs its copy until its transaction ends, and will answer again  |
 */
export const OUTCOMES = ['released', 'wanted', 'downgraded', 'in-use'] as const;
export type Outcome = (typeof OUTCOMES)[number];

export interface Answer {
  readonly page: PageId;
  readonly id: number;
  readonly outcome: Outcome;
}
