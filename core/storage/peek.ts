import { hasCode } from '../base/errors.js';
import type { PageClient } from '../client/page-client.js';
import { PAGE_BYTES, PEEK_BYTES, type PageId } from '../page/page.js';
import type { Sharing } from '../page/page-service.js';

type Head = Uint8Array | undefined;

const SCRATCH = new Uint8Array(PAGE_BYTES);

/**
 * The first bytes of each page, as a hint: the pages stay out of the cache, and the transaction does
 * not come to depend on them. Undefined for one that is free, damaged, or held by another transaction.
 */
export function peekAt(client: PageClient, pages: readonly PageId[]): Head[] {
  const { sharing } = client;
  return client.asOneChange(() =>
    sharing ? peekShared(client, sharing, pages) : pages.map((page) => peekAlone(client, page)),
  );
}

function peekShared({ cache }: PageClient, sharing: Sharing, pages: readonly PageId[]): Head[] {
  // A frame that this transaction has not used may be out of date.
  const own = pages.map((page) => {
    const frame = cache.find(page);
    return frame?.wasTouched ? frame.bytes.slice(0, PEEK_BYTES) : undefined;
  });
  const asked = pages.filter((_, index) => !own[index]);
  const heads = asked.length > 0 ? sharing.peek(asked) : [];
  return own.map((head) => head ?? heads.shift());
}

function peekAlone({ cache, service }: PageClient, page: PageId): Head {
  const frame = cache.find(page);
  try {
    if (!frame && !service.fetch(page, SCRATCH)) return undefined;
  } catch (error) {
    if (hasCode(error, 'CORRUPT') || hasCode(error, 'LOCK_TIMEOUT')) return undefined;
    throw error;
  }
  return (frame?.bytes ?? SCRATCH).slice(0, PEEK_BYTES);
}
