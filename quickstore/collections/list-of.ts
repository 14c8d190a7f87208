import type { StoredList } from './stored-list.js';

/** The key under which a list's Proxy gives the list behind it. */
export const STORED_LIST = Symbol('stored list');

/** The stored list that a value is, if it is one and is still attached. */
export function listOf(value: unknown): StoredList | undefined {
  return Array.isArray(value) ? (value as { [STORED_LIST]?: StoredList })[STORED_LIST] : undefined;
}
