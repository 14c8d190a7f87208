/** A seeded generator (mulberry32), so that any failure can be replayed. */
export class Random {
  private state: number;

  constructor(seed: number) {
    this.state = Math.imul(seed + 1, 0x9e3779b1);
  }

  fraction(): number {
    let t = (this.state = (this.state + 0x6d2b79f5) | 0);
    t = Math.imul(t ^ (t >>> 15), t | 1);
    t ^= t + Math.imul(t ^ (t >>> 7), t | 61);
    return ((t ^ (t >>> 14)) >>> 0) / 2 ** 32;
  }

  below(bound: number): number {
    return Math.floor(this.fraction() * bound);
  }

  between(low: number, high: number): number {
    return low + this.below(high - low + 1);
  }

  chance(probability: number): boolean {
    return this.fraction() < probability;
  }

  pick<T>(items: readonly T[]): T {
    return items[this.below(items.length)];
  }

  shuffled<T>(items: readonly T[]): T[] {
    const rest = [...items];
    return items.map(() => rest.splice(this.below(rest.length), 1)[0]);
  }

  /** A pattern of prime length, repeated: quick to make, and wrong wherever it is shifted. */
  bytes(length: number): Buffer {
    const pattern = Uint8Array.from({ length: Math.min(length, 61) || 1 }, () => this.below(256));
    return Buffer.alloc(length, pattern);
  }

  /** An independent generator, whose use does not disturb this one. */
  fork(): Random {
    return new Random(this.below(2 ** 31));
  }
}
