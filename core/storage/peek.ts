import { hasCode } from '../base/errors.js';
import type { PageClient } from '../client/page-client.js';
import { PAGE_BYTES, PEEK_BYTES, type PageId } from '../page/page.js';

const SCRATCH = new Uint8Array(PAGE_BYTES);

/**
 * The first bytes of each page, as a hint: the pages stay out of the cache, and the transaction does
 * not come to depend on them. Undefined for one that is free, damaged, or held by another transaction.
 */
export function peekAt(client: PageClient, pages: readonly PageId[]): (Uint8Array | undefined)[] {
  if (client.sharing) return [];
  return client.asOneChange(() => pages.map((page) => peekAlone(client, page)));
}

function peekAlone({ cache, service }: PageClient, page: PageId): Uint8Array | undefined {
  const frame = cache.find(page);
  try {
    if (!frame && !service.fetch(page, SCRATCH)) return undefined;
  } catch (error) {
    if (hasCode(error, 'CORRUPT') || hasCode(error, 'LOCK_TIMEOUT')) return undefined;
    throw error;
  }
  return (frame?.bytes ?? SCRATCH).slice(0, PEEK_BYTES);
}
