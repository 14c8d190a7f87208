/**
 * A read that comes with write locks may ask for those pages too, so that they come with the grant.
 *
 * Their list follows the digest. To a server from before there were such reads, that is a digest that matches nothing.
 */
import { concat } from '../../base/bytes.js';
import type { PageId } from '../../page/page.js';
import { DIGEST_BYTES } from './messages.js';
import { decodePages, encodePages } from './peek.js';

/** `digest` may be empty. */
export function digestWith(digest: Uint8Array, pages: readonly PageId[]): Uint8Array {
  if (pages.length === 0) return digest;
  return concat(digest.length > 0 ? digest : new Uint8Array(DIGEST_BYTES), encodePages(pages));
}

export function splitDigest(bytes: Uint8Array): { digest: Uint8Array; pages: readonly PageId[] } {
  const pages = bytes.length > DIGEST_BYTES ? decodePages(bytes.subarray(DIGEST_BYTES)) : [];
  return { digest: bytes.subarray(0, DIGEST_BYTES), pages };
}
