import type { StoredValue } from '../facade.js';

/** A stored list, as its Proxy, its methods and its cache use it. */
export interface ListAccess extends StoredValue {
  readonly facade: unknown[];
  /** Takes over once it is detached. */
  readonly plain: unknown[] | undefined;
  /** Goes up whenever the application changes it. */
  readonly changes: number;
  readonly length: number;
  /** Undefined past the end. */
  at(index: number): unknown;
  slice(start?: number, end?: number): unknown[];
  /** The values to store. The application's getters may run here, and do anything to the list. */
  accepted(values: readonly unknown[]): unknown[];
  put(index: number, given: unknown): void;
  setLength(wanted: number): void;
  /** The range is within the list, and the values are `accepted`. */
  splice(start: number, deleteCount: number, values: readonly unknown[]): void;
  /** Puts the element from `sources[i]` at `i`. Cells move as they are, so values stay themselves. */
  permute(sources: readonly number[]): void;
}
