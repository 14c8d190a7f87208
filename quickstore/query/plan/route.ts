/** A way to the objects that may match. Costs are in units of reading one record. */
import type { Row } from '../../format/row.js';
import type { Layout, Records } from '../../records/records.js';
import type { Test } from '../test.js';

/** Of reading one entry of an index. */
export const ENTRY_COST = 0.2;

/** It stops the visits by returning true. */
export type Visit = (row: Row) => boolean;

/** Gives each object at most once. All exist, and are of the query's class. */
export interface Access {
  /** The index that it reads, or the first of them. */
  readonly label: string | undefined;
  /** Of giving one row. It is `ENTRY_COST` unless it is stated. */
  readonly rowCost?: number;
  /** Whether `explain` says all there is to say with no steps. */
  readonly isSimple?: boolean;
  /** About how many rows it gives. */
  estimate(): number;
  /** True if it was stopped. */
  some(visit: Visit): boolean;
  /** As `some`, for their stamps alone. It may give one twice, and those of other classes. */
  eachStamp?(visit: (stamp: number) => void): void;
  /** Undefined unless it can tell without visiting them. */
  count?(): number | undefined;
  describe(): string[];
}

export interface Route {
  readonly access: Access;
  /** The tests by which it leaves objects out. */
  readonly uses: readonly Test[];
  /** Those that hold for all that it gives. */
  readonly settles: readonly Test[];
  /** The rows come in the order of so many of the query's leading terms. */
  readonly orderedTerms: number;
  /** Whether they come in the query's order altogether. */
  readonly isSorted: boolean;
  /** Whether it gives at most one. */
  readonly isSingle?: boolean;
}

/** An inherited index has other classes' objects too. */
export function familyTest(
  { layouts }: Records,
  { stored, family }: Layout,
): (classId: number) => boolean {
  return (classId) => classId === stored.id || family.has(layouts[classId]);
}
