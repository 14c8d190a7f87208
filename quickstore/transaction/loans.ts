/** A long string is decoded at each read, so that what is cached cannot outgrow the pages. */
export const MAX_CACHED_STRING = 256;

/** Something that keeps the values that it has decoded. */
export interface Borrower {
  dropCaches(): void;
}

/**
 * The values that stand for a cell only within one transaction: live ones, custom ones, and typed arrays. Whoever
 * caches one is made to forget it when the transaction ends, or must hear of the next time it is read.
 */
export class Loans {
  private last: unknown;
  private withheld: unknown;
  private readonly borrowers: Borrower[] = [];

  lend<T>(value: T): T {
    return (this.last = value);
  }

  /** For one that stands for a cell only at this moment. */
  withhold<T>(value: T): T {
    return (this.withheld = value);
  }

  /** For a value that has just been decoded. */
  mayCache(value: unknown, borrower: Borrower): boolean {
    if (typeof value !== 'object' || value === null) {
      if (Object.is(value, this.withheld)) return false;
      return typeof value !== 'string' || value.length <= MAX_CACHED_STRING;
    }
    if (value !== this.last) return value !== this.withheld && !ArrayBuffer.isView(value);
    this.borrowers.push(borrower);
    return true;
  }

  recall(): void {
    const { borrowers } = this;
    for (; borrowers.length > 0; borrowers.pop()) borrowers[borrowers.length - 1].dropCaches();
    this.last = this.withheld = undefined;
  }
}
