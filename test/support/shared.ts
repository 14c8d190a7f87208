/** The built package and the classes of `fixtures/shared.js`, for the test's own client. */
import { expect, onTestFinished } from 'vitest';
import { open, type OpenOptions } from '../../dist/quickstore/index.js';
import { apart, Cell, classes } from '../fixtures/shared.js';
import type { AnyRoot } from './stores.js';

export { apart, Cell, Log } from '../fixtures/shared.js';

export function connect(url: string, options?: OpenOptions) {
  const store = open<AnyRoot>(url, { classes, ...options });
  onTestFinished(() => store.close());
  return store;
}

/** A client of a store whose root has the cells `a`, `b` and `c`, on pages of their own. */
export function withCells(url: string, options?: OpenOptions) {
  const store = connect(url, options);
  store.transaction(() => {
    const [a, b, c] = apart(store, 3, () => store.create(Cell));
    Object.assign(store.root, { a, b, c });
  });
  return store;
}

export function codeOf(action: () => unknown) {
  try {
    action();
  } catch (error) {
    return (error as { code: string }).code;
  }
  return expect.unreachable('it did not fail');
}
