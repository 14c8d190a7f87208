import { isObject } from '../../format/properties.js';
import type { TableKey } from '../../records/key-tree.js';
import { NOT_FOUND } from '../../records/table.js';
import { MAX_CACHED_STRING } from '../../transaction/loans.js';

/** A search in the pages costs about as much as reading so many keys. */
const KEYS_TO_A_SEARCH = 4;

/** Where each key of a table is. It is filled once searches in the pages have cost as much as that will. */
export class KeyPositions {
  isFilled = false;
  /** Of a dictionary, in the order in which JavaScript lists them. */
  names: readonly string[] | undefined = undefined;
  private searches = 0;
  private byPrimitive: Map<unknown, number> | undefined = undefined;
  private byStamp: Map<number, number> | undefined = undefined;

  /** Counts a search. */
  isDue(size: number): boolean {
    if ((++this.searches - 1) * KEYS_TO_A_SEARCH <= size) return false;
    this.searches = 0;
    return true;
  }

  /** It stays unfilled if a key is too long to keep. */
  fill(size: number, keyAt: (position: number) => TableKey): void {
    for (let position = 0; position < size; position++) {
      const key = keyAt(position);
      if (typeof key === 'string' && key.length > MAX_CACHED_STRING) {
        this.byPrimitive = this.byStamp = undefined;
        return;
      }
      if (isObject(key)) (this.byStamp ??= new Map<number, number>()).set(key.stamp, position);
      else (this.byPrimitive ??= new Map<unknown, number>()).set(key, position);
    }
    this.isFilled = true;
  }

  of(key: TableKey): number {
    return (isObject(key) ? this.byStamp?.get(key.stamp) : this.byPrimitive?.get(key)) ?? NOT_FOUND;
  }

  /** In the order of their positions. */
  primitives(): Iterable<unknown> {
    return this.byPrimitive?.keys() ?? [];
  }
}
