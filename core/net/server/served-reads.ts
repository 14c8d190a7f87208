/** What a reply to a read holds; and the glance, which is a read that never waits for a writer. */
import { bufferOf } from '../../base/bytes.js';
import type { PageId } from '../../page/page.js';
import {
  digestOf,
  NO_BYTES,
  type Ask,
  type Case,
  type Result,
  type SentPage,
} from '../protocol/messages.js';
import type { ClientPast } from './client-past.js';
import type { Client, ServedStore } from './served-store.js';

export type ReadAsk = Case<Ask, 'read' | 'glance'>;

export function pagesAhead({ page, ahead }: ReadAsk): PageId[] {
  return Array.from({ length: ahead }, (_, i) => ((page + 1 + i) >>> 0) as PageId);
}

/** With no bytes, if the client has them. */
export function pageFor({ page, digest }: ReadAsk, bytes: Uint8Array): SentPage {
  const isSame = digest.length > 0 && bufferOf(digest).equals(digestOf(bytes));
  return { page, bytes: isSame ? NO_BYTES : bytes };
}

/** The client gets a copy if it can have one at once, and else the page from its past. `ahead` are pages that it lacks. */
export async function serveGlance(
  store: ServedStore,
  client: Client,
  past: ClientPast,
  ask: ReadAsk,
  ahead: readonly PageId[],
  reply: (result: Result) => void,
): Promise<void> {
  const { copies } = store;
  const { page } = ask;
  let isSent = false;
  await store.syncOf(page, client);
  await store.share(past.isOutdated(page) ? [] : [page, ...ahead], (shared) => {
    client.checkPresent();
    const [asked, ...rest] = shared.filter((each) => !past.isOutdated(each.page));
    if (asked?.page !== page) return;
    for (const each of [asked, ...rest]) copies.set(client, each.page, 'shared');
    reply({ type: 'pages', pages: [pageFor(ask, asked.bytes), ...rest], isExclusive: false });
    isSent = true;
  });
  if (isSent) return;
  // Or it would never be able to cache a page that another client keeps the write lock of.
  copies.askFor(client, page, 'downgrade');
  const bytes = await past.read(page);
  reply({ type: 'past', pages: bytes ? [pageFor(ask, bytes)] : [] });
}
