import type { PageId } from './page.js';

/** The ways in which a whole page travels: `shipPage`, `shipImage` and `shipUnlogged`. */
export const PAGE_ROLES = ['logged', 'image', 'unlogged'] as const;
export type PageRole = (typeof PAGE_ROLES)[number];

/** One call of a PageService's `ship` methods, as data. */
export type Shipment =
  | { readonly type: 'log'; readonly apply: boolean; readonly bytes: Uint8Array }
  | {
      readonly type: 'page';
      readonly role: PageRole;
      readonly page: PageId;
      readonly bytes: Uint8Array;
    };

/** Names a commit, so that a client which lost the reply can ask what became of it. */
export interface CommitToken {
  /** 16 random bytes, in hexadecimal, drawn when the client opened the store. */
  readonly client: string;
  /** Rises with each commit of that client. */
  readonly sequence: number;
}
