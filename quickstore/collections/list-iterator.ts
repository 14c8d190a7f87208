import type { StoredList } from './stored-list.js';

const FINISHED = -1;

/** Like an array's own iterator, it sees the list as it is at each step. */
export class ListIterator implements IterableIterator<unknown> {
  private index = 0;

  constructor(private readonly list: StoredList) {}

  // One result object, made in one place, is what lets V8 avoid allocating it.
  next(): IteratorResult<unknown> {
    const { list, index } = this;
    const done =
      index === FINISHED ||
      index >= (list.frame.isReadable === true ? list.cachedLength : list.length);
    let value: unknown;
    if (!done) {
      const { cache } = list;
      value = index < cache.length ? cache[index] : undefined;
      if (value === undefined) value = list.get(index);
    }
    this.index = done ? FINISHED : index + 1;
    return { value, done };
  }

  [Symbol.iterator](): this {
    return this;
  }
}

// It inherits the iterator helpers, where Node has them.
const arrayIteratorPrototype = Reflect.getPrototypeOf([].values())!;
Reflect.setPrototypeOf(ListIterator.prototype, Reflect.getPrototypeOf(arrayIteratorPrototype));
