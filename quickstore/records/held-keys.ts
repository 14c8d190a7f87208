const FIRST_CAPACITY = 16;
const OVERHEAD_BYTES = 512;
/** Where the halves of a 64-bit number lie in memory. */
const HIGH = new Uint8Array(Uint16Array.of(1).buffer)[0];
const LOW = 1 - HIGH;

/** The hashes of a run of one table's keys, which have sequence numbers one after another. */
export class HeldKeys {
  private hashes = new Uint32Array(FIRST_CAPACITY);
  private count = 0;
  /** The sequence numbers in the run that no key has. */
  private readonly gaps = new Set<number>();
  /** An open hash table of positions plus one, made when first searched. It has the first `slotted` keys. */
  private slots = new Uint32Array(0);
  private slotted = 0;

  constructor(private readonly firstSequence: number) {}

  get nextSequence(): number {
    return this.firstSequence + this.count;
  }

  get memoryBytes(): number {
    return OVERHEAD_BYTES + this.hashes.byteLength + this.slots.byteLength + 32 * this.gaps.size;
  }

  /** The sequence number is at least the next. */
  add(hash: number, sequence: number): void {
    const position = sequence - this.firstSequence;
    for (let gap = this.nextSequence; gap < sequence; gap++) this.gaps.add(gap);
    if (position >= this.hashes.length) {
      const hashes = new Uint32Array(Math.ceil(1.5 * position));
      hashes.set(this.hashes);
      this.hashes = hashes;
    }
    this.hashes[position] = hash;
    this.count = position + 1;
  }

  /** False if it is not here. */
  remove(sequence: number): boolean {
    const isHere = sequence >= this.firstSequence && sequence < this.nextSequence;
    if (!isHere || this.gaps.has(sequence)) return false;
    this.gaps.add(sequence);
    return true;
  }

  /** Whether the test passes for the sequence number of some key with the hash. */
  some(hash: number, test: (sequence: number) => boolean): boolean {
    if (this.slotted < this.count) this.fillSlots();
    const { slots, hashes, gaps } = this;
    for (let slot = hash % slots.length; slots[slot] !== 0; slot = (slot + 1) % slots.length) {
      const sequence = this.firstSequence + slots[slot] - 1;
      if (hashes[slots[slot] - 1] === hash && !gaps.has(sequence) && test(sequence)) return true;
    }
    return false;
  }

  /** Each key's hash and sequence number, in that order, in an array that the next step reuses. */
  *sorted(): Generator<readonly [hash: number, sequence: number]> {
    const { count, hashes, gaps } = this;
    const halves = new Uint32Array(2 * count);
    for (let i = 0; i < count; i++) {
      halves[2 * i + HIGH] = hashes[i];
      halves[2 * i + LOW] = i;
    }
    new BigUint64Array(halves.buffer).sort();
    const pair: [number, number] = [0, 0];
    for (let i = 0; i < count; i++) {
      pair[0] = halves[2 * i + HIGH];
      pair[1] = this.firstSequence + halves[2 * i + LOW];
      if (gaps.size === 0 || !gaps.has(pair[1])) yield pair;
    }
  }

  private fillSlots(): void {
    const { hashes, count, gaps } = this;
    if (3 * count >= 2 * this.slots.length) {
      this.slotted = 0;
      this.slots = new Uint32Array(Math.ceil(2.5 * count));
    }
    const { slots } = this;
    for (; this.slotted < count; this.slotted++) {
      if (gaps.size > 0 && gaps.has(this.firstSequence + this.slotted)) continue;
      let slot = hashes[this.slotted] % slots.length;
      while (slots[slot] !== 0) slot = (slot + 1) % slots.length;
      slots[slot] = this.slotted + 1;
    }
  }
}
