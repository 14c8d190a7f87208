const STATE_WORDS = 34;
const DISCARDED = 310;

/** glibc's `random()`. OO7's reference results were made with seed 1. */
export class Random {
  /** The last 34 terms of the sequence, in a ring. */
  private readonly terms = new Uint32Array(STATE_WORDS);
  private index = STATE_WORDS;

  constructor(seed = 1) {
    const { terms } = this;
    terms[0] = seed;
    for (let i = 1; i < 31; i++) terms[i] = (16807 * terms[i - 1]) % 2147483647;
    for (let i = 31; i < STATE_WORDS; i++) terms[i] = terms[i - 31];
    for (let i = 0; i < DISCARDED; i++) this.next();
  }

  next(): number {
    const { terms } = this;
    const i = this.index++;
    terms[i % STATE_WORDS] = terms[(i - 31) % STATE_WORDS] + terms[(i - 3) % STATE_WORDS];
    return terms[i % STATE_WORDS] >>> 1;
  }

  /** From 0 to `bound` - 1. */
  below(bound: number): number {
    return this.next() % bound;
  }
}
