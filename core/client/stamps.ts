const STAMPS_PER_LEASE = 1024;

/** Hands out numbers that no other object of the store has had or will have, from leased blocks. */
export class Stamps {
  /** This client's leases, in rising order, with adjacent ones joined. */
  private readonly leases: { start: number; end: number }[] = [];
  private upcoming = 0;
  private leaseEnd = 0;

  constructor(private readonly lease: (count: number) => number) {}

  next(): number {
    if (this.upcoming === this.leaseEnd) {
      const start = this.lease(STAMPS_PER_LEASE);
      const last = this.leases.at(-1);
      const end = start + STAMPS_PER_LEASE;
      if (last?.end === start) last.end = end;
      else this.leases.push({ start, end });
      this.upcoming = start;
      this.leaseEnd = end;
    }
    return this.upcoming++;
  }

  /** Gives up the rest of the present lease. */
  abandonLease(): void {
    this.upcoming = this.leaseEnd;
  }

  /** The first stamp of the present lease. Other clients may have stamps just below it. */
  get leaseStart(): number {
    return this.leaseEnd - STAMPS_PER_LEASE;
  }

  /** The present moment, for `isNewerThan`. */
  mark(): number {
    return this.upcoming;
  }

  /** Whether this client handed the stamp out after the mark was taken. */
  isNewerThan(stamp: number, mark: number): boolean {
    return stamp >= mark && this.leases.some(({ start, end }) => stamp >= start && stamp < end);
  }
}
