/** A stored list's `keys`, `values` and `entries`. Array's own would lose their place to a retry. */
import { Cursor } from '../../../core/base/cursor.js';
import { attachmentOf } from '../../transaction/attachment.js';
import type { ListAccess } from './list-access.js';

type Part = (list: ListAccess, index: number) => unknown;

const PARTS: Record<string, Part> = {
  keys: (_, index) => index,
  values: (list, index) => list.at(index),
  entries: (list, index) => [index, list.at(index)],
};

class ListCursor extends Cursor<number, unknown> {
  get [Symbol.toStringTag](): string {
    return 'Array Iterator';
  }
}

export const LIST_ITERATORS = new Map<string | symbol, unknown>(
  Object.entries(PARTS).map(([name, part]) => [
    name,
    function (this: unknown): Iterator<unknown> {
      const list = Array.isArray(this) && (attachmentOf(this) as ListAccess | undefined);
      if (!list) return Array.prototype[name as 'values'].call(this);
      return new ListCursor(0, (i) => (i < list.length ? [part(list, i), i + 1] : undefined));
    },
  ]),
);
