import { compareKeys, Rank, rankOf, type Key } from '../../format/keys.js';
import { ExactSum } from './exact-sum.js';

/** A field that is totalled. */
export interface Measure {
  readonly name: string;
  readonly isSummed: boolean;
  readonly isRanged: boolean;
}

/** The totals of one field, in one group. null and undefined are left out, and so is NaN from the least and most. */
export class Totals {
  private count = 0;
  private readonly numbers = new ExactSum();
  private bigints: bigint | undefined = undefined;
  min: Key = null;
  max: Key = null;

  constructor(private readonly measure: Measure) {}

  add(key: Key): void {
    if (typeof key === 'number') return this.addNumber(key);
    if (key === null || key === undefined) return;
    this.count++;
    if (this.measure.isSummed && typeof key === 'bigint') this.bigints = (this.bigints ?? 0n) + key;
    if (this.measure.isRanged) this.widen(key);
  }

  addNumber(key: number): void {
    const { isSummed, isRanged } = this.measure;
    this.count++;
    if (isSummed) this.numbers.add(key);
    if (isRanged) this.widen(key);
  }

  get sum(): number | bigint | null {
    return this.count === 0 ? null : (this.bigints ?? this.numbers.value);
  }

  get avg(): number | null {
    return this.count === 0 ? null : Number(this.sum) / this.count;
  }

  private widen(key: Key): void {
    const rank = rankOf(key);
    if (rank === Rank.blank || rank === Rank.opaque) return;
    if (this.min === null || compareKeys(key, this.min) < 0) this.min = key;
    if (this.max === null || compareKeys(key, this.max) > 0) this.max = key;
  }
}

/** The objects that share the values of `by`. */
export class Group {
  count = 0;
  /** One for each measure. */
  readonly totals: Totals[];

  constructor(
    readonly keys: readonly Key[],
    measures: readonly Measure[],
  ) {
    this.totals = measures.map((measure) => new Totals(measure));
  }
}
