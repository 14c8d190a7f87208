const CHUNK_BITS = 65_536;

/** A set of whole numbers that mostly come in runs, at about a bit each. */
export class NumberSet {
  private readonly chunks = new Map<number, Uint8Array>();
  /** The one that was last found, which saves most look-ups. */
  private lastIndex = -1;
  private lastChunk: Uint8Array | undefined = undefined;

  has(value: number): boolean {
    const bit = value & (CHUNK_BITS - 1);
    const chunk = this.chunkOf(value);
    return chunk !== undefined && (chunk[bit >>> 3] & (1 << (bit & 7))) !== 0;
  }

  /** False if it was there already. */
  add(value: number): boolean {
    if (this.has(value)) return false;
    let chunk = this.lastChunk;
    if (!chunk) {
      this.chunks.set(this.lastIndex, (chunk = new Uint8Array(CHUNK_BITS / 8)));
      this.lastChunk = chunk;
    }
    const bit = value & (CHUNK_BITS - 1);
    chunk[bit >>> 3] |= 1 << (bit & 7);
    return true;
  }

  delete(value: number): void {
    const bit = value & (CHUNK_BITS - 1);
    const chunk = this.chunkOf(value);
    if (chunk) chunk[bit >>> 3] &= ~(1 << (bit & 7));
  }

  private chunkOf(value: number): Uint8Array | undefined {
    const index = Math.floor(value / CHUNK_BITS);
    if (index !== this.lastIndex) {
      this.lastChunk = this.chunks.get(index);
      this.lastIndex = index;
    }
    return this.lastChunk;
  }
}
