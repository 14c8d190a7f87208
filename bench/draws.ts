import { Random } from '../oo7/random.js';

const [CONSONANTS, VOWELS, HEX] = ['bcdfghklmnprstvz', 'aeiou', '0123456789abcdef'];

/** The random choices that the benchmarks' data is made of. */
export class Draws extends Random {
  private readonly taken = new Set<string>();

  /** Above 0 and below 1. */
  share(): number {
    return (this.next() + 0.5) / 2 ** 31;
  }

  between(least: number, most: number): number {
    return least + this.below(most - least + 1);
  }

  oneOf<T>(items: ArrayLike<T>): T {
    return items[this.below(items.length)];
  }

  /** Favours the first. */
  skewed<T>(items: readonly T[]): T {
    return items[Math.floor(items.length * this.share() ** 3)];
  }

  /** With a median of 1. */
  logNormal(sigma: number): number {
    const radius = Math.sqrt(-2 * Math.log(this.share()));
    return Math.exp(sigma * radius * Math.cos(2 * Math.PI * this.share()));
  }

  shuffled<T>(items: T[]): T[] {
    for (let i = items.length - 1; i > 0; i--) {
      const j = this.below(i + 1);
      [items[i], items[j]] = [items[j], items[i]];
    }
    return items;
  }

  letters(length: number): string {
    return Array.from({ length }, (_, i) => this.oneOf(i % 2 ? VOWELS : CONSONANTS)).join('');
  }

  hex(length: number): string {
    return Array.from({ length }, () => this.oneOf(HEX)).join('');
  }

  /** One that no earlier call has given. */
  unique(make: (failures: number) => string): string {
    let text = make(0);
    for (let failures = 1; this.taken.has(text); failures++) text = make(failures);
    this.taken.add(text);
    return text;
  }
}
