import { Cursor } from '../../core/base/cursor.js';
import { QuickStoreError } from '../../core/base/errors.js';
import { attempts, isVoid, type Attempt } from '../../core/base/retry.js';
import { isObject } from '../format/properties.js';
import { describeValue } from '../format/refusals.js';
import type { Class } from '../format/types.js';
import type { Layers } from './assemble.js';

/** For each iterator, the attempt that last took items from it. */
const takers = new WeakMap<object, Attempt>();

/** It stores all of the items, or none. */
export function load(
  { catalog, creation, transactions }: Layers,
  target: Class,
  items: unknown,
): number {
  const mapped = catalog.classOf(target);
  if (!isObject(items) || !(Symbol.iterator in items)) {
    const advice =
      isObject(items) && Symbol.asyncIterator in items ? ' Gather a batch of its items first.' : '';
    throw new QuickStoreError(
      'INVALID_VALUE',
      `store.load takes an array or another synchronous iterable, not ${describeValue(items)}.${advice}`,
    );
  }
  const iterator = (items as Iterable<unknown>)[Symbol.iterator]();
  const taker = takers.get(iterator);
  // One of the store's own goes back by itself.
  if (taker && isVoid(taker) && !(iterator instanceof Cursor)) {
    throw new QuickStoreError(
      'INVALID_VALUE',
      'This transaction is being run again, and the items that store.load took from its iterator the first time are gone. Make the iterator inside the transaction, or give an array.',
    );
  }
  takers.set(iterator, attempts.current);
  return transactions.write(() => creation.load(mapped, { [Symbol.iterator]: () => iterator }), 0);
}
