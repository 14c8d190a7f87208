const CHUNK_BITS = 65_536;

/** A set of whole numbers that mostly come in runs, at about a bit each. */
export class NumberSet {
  private readonly chunks = new Map<number, Uint8Array>();

  has(value: number): boolean {
    const bit = value % CHUNK_BITS;
    const chunk = this.chunks.get(Math.floor(value / CHUNK_BITS));
    return chunk !== undefined && (chunk[bit >>> 3] & (1 << (bit & 7))) !== 0;
  }

  /** False if it was there already. */
  add(value: number): boolean {
    if (this.has(value)) return false;
    const index = Math.floor(value / CHUNK_BITS);
    let chunk = this.chunks.get(index);
    if (!chunk) this.chunks.set(index, (chunk = new Uint8Array(CHUNK_BITS / 8)));
    const bit = value % CHUNK_BITS;
    chunk[bit >>> 3] |= 1 << (bit & 7);
    return true;
  }
}
