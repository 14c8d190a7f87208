/**
 * The arithmetic of Litwin's linear hashing, over 32-bit hashes.
 *
 * A bucket's number is the leading bits of its hashes, reversed. So each bucket is one stretch of
 * the hashes, a split cuts a stretch in two, and the order of entries by hash never changes.
 */

export const HASH_BYTES = 4;
export const HASH_LIMIT = 2 ** 32;

/** The hash that a string starts with. One that is shorter counts as padded with zeros. */
export function leadingHash(bytes: Uint8Array): number {
  return ((bytes[0] << 24) | (bytes[1] << 16) | (bytes[2] << 8) | bytes[3]) >>> 0;
}

export function bucketOf(hash: number, buckets: number): number {
  const round = roundOf(buckets);
  const bucket = reverseBits(hash) % (2 * round);
  return bucket < buckets ? bucket : bucket - round;
}

/** The hashes from `start`, up to but not including `end`, that a bucket holds. */
export function stretchOf(bucket: number, buckets: number): { start: number; end: number } {
  const round = roundOf(buckets);
  const hasSplit = bucket >= round || bucket + round < buckets;
  const start = reverseBits(bucket);
  return { start, end: start + HASH_LIMIT / (hasSplit ? 2 * round : round) };
}

/** The bucket that `bucket` was split from. */
export function parentOf(bucket: number): number {
  return bucket - roundOf(bucket);
}

/** How many buckets there were when the present round of splits began. */
function roundOf(buckets: number): number {
  return 2 ** (31 - Math.clz32(buckets));
}

function reverseBits(value: number): number {
  value = ((value >>> 1) & 0x55555555) | ((value & 0x55555555) << 1);
  value = ((value >>> 2) & 0x33333333) | ((value & 0x33333333) << 2);
  value = ((value >>> 4) & 0x0f0f0f0f) | ((value & 0x0f0f0f0f) << 4);
  value = ((value >>> 8) & 0x00ff00ff) | ((value & 0x00ff00ff) << 8);
  return ((value >>> 16) | (value << 16)) >>> 0;
}
