/** One thing that `verify` found. */
export interface Finding {
  /** What is wrong, for a person to read. */
  message: string;
  /** The page that it is on. */
  page?: number;
  /** The object that it concerns, as `page.slot.stamp`. */
  object?: string;
}

/** What `verify` gives. */
export interface VerifyReport {
  /** Whether there are no problems. */
  ok: boolean;
  /** Damage. Only the first thousand are listed. */
  problems: Finding[];
  /** What is legal but perhaps not meant, such as a reference to an object that is gone. */
  warnings: Finding[];
}
