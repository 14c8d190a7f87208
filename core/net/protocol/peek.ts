/**
 * A peek asks for the first bytes of some pages, and takes no lock.
 *
 * It travels as a read of page 0, with the list of pages in place of a digest. A server from before
 * there were peeks would close the connection at a new kind of ask, but to this it says that the page is free.
 */
import { demand } from '../../base/errors.js';
import { NO_PAGE, type PageId } from '../../page/page.js';
import { Input, list, Output, u32, type Codec } from './codec.js';
import { MAX_PAGES, type Ask, type Case, type Result } from './messages.js';

const PAGES = list(u32 as Codec<PageId>);

export function peekAsk(pages: readonly PageId[]): Ask {
  return { type: 'read', page: NO_PAGE, isHeld: false, digest: encodePages(pages), ahead: 0 };
}

/** Undefined if it is an ordinary read. */
export function pagesToPeekAt({ page, digest }: Case<Ask, 'read'>): readonly PageId[] | undefined {
  return page === NO_PAGE && digest.length > 0 ? decodePages(digest) : undefined;
}

export function encodePages(pages: readonly PageId[]): Uint8Array {
  const output = new Output();
  PAGES.write(output, pages);
  return new Uint8Array(output.bytes.subarray(0, output.length));
}

export function decodePages(bytes: Uint8Array): readonly PageId[] {
  const pages = PAGES.read(new Input(bytes));
  demand(pages.length <= MAX_PAGES, `a read names no more than ${MAX_PAGES} pages`);
  return pages;
}

export function headsOf(result: Result): (Uint8Array | undefined)[] {
  const heads = result.type === 'heads' ? result.heads : [];
  return heads.map((head) => (head.length > 0 ? head : undefined));
}
