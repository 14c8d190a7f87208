/** From here up numbers are whole, and so many of them could overflow that they are added as bigints. */
const HUGE = 2 ** 970;

/**
 * A sum that is rounded once, at the end. So it does not depend on the order of its numbers, and an index
 * cannot change it. The method is Shewchuk's: it keeps partial sums whose bits do not overlap.
 */
export class ExactSum {
  /** Of the small whole numbers, which are the most common, and add with no error. */
  private whole = 0;
  /** From the smallest. */
  private partials: number[] | undefined = undefined;
  private huge = 0n;
  /** Of the infinities and NaNs. */
  private special = 0;

  add(value: number): void {
    const sum = this.whole + value;
    if (Number.isSafeInteger(value) && Number.isSafeInteger(sum)) this.whole = sum;
    else if (!Number.isFinite(value)) this.special += value;
    else if (Math.abs(value) >= HUGE) this.huge += BigInt(value);
    else absorb((this.partials ??= []), value);
  }

  get value(): number {
    if (this.special !== 0) return this.special;
    const partials = this.partials ? [...this.partials] : [];
    absorb(partials, this.whole);
    return Number(this.huge) + rounded(partials);
  }
}

function absorb(partials: number[], value: number): void {
  let kept = 0;
  for (const partial of partials) {
    const sum = value + partial;
    const error =
      Math.abs(value) < Math.abs(partial) ? value - (sum - partial) : partial - (sum - value);
    if (error !== 0) partials[kept++] = error;
    value = sum;
  }
  partials.length = kept;
  partials.push(value);
}

function rounded(partials: number[]): number {
  let sum = partials.pop()!;
  let error = 0;
  while (error === 0 && partials.length > 0) {
    const [larger, smaller] = [sum, partials.pop()!];
    sum = larger + smaller;
    error = smaller - (sum - larger);
  }
  // What seemed to be halfway between two numbers is beyond that, if the rest lies the same way.
  const isBeyond =
    partials.length > 0 && Math.sign(error) === Math.sign(partials[partials.length - 1]);
  return isBeyond && sum + 2 * error - sum === 2 * error ? sum + 2 * error : sum;
}
