/**
 * All that a warm `for…of` over a list touches. A traversal is bound by cache misses, so this is one
 * object: it is the target of the list's Proxy, and holds the swizzled elements as its own.
 */
import { inheritIteratorHelpers } from '../../../core/base/cursor.js';
import { attempts, resume } from '../../../core/base/retry.js';
import { UNMAPPED, type MappedFrame } from '../mapped-frame.js';
import { outOfLine } from '../out-of-line.js';
import type { ListAccess } from './list-access.js';

/** While `frame` is readable, it has the list's length, and each element or undefined. */
export class ListCache extends Array<unknown> {
  // Private, or a failed `assert`, which calls no hook, would print the whole engine from here.
  #frame = UNMAPPED;
  readonly #list: ListAccess;

  constructor(list: ListAccess) {
    super(4); // Most lists are short, and growing from empty would reserve room for 17.
    this.#list = list;
  }

  /** Unlike `instanceof`, it runs no trap of a Proxy. */
  static is(value: unknown): value is ListCache {
    return typeof value === 'object' && value !== null && #list in value;
  }

  get frame(): MappedFrame {
    return this.#frame;
  }

  get list(): ListAccess {
    return this.#list;
  }

  override [Symbol.iterator](): ArrayIterator<unknown> {
    return new LoopIterator(this) as unknown as ArrayIterator<unknown>;
  }

  /** For a list of that length, none of whose elements has been read. */
  open(frame: MappedFrame, length: number): void {
    if (this.length !== length) this.length = length;
    for (let i = 0; i < length; i++) this[i] = undefined;
    this.#frame = frame;
  }

  clear(): void {
    if (this.#frame === UNMAPPED) return;
    this.#frame = UNMAPPED;
    this.fill(undefined);
  }
}

/**
 * Transformed code finds a list's cache here, once it has read the list through its Proxy. Not before:
 * the collector lays out what it finds in a WeakMap at random, which slows every traversal.
 */
export const listCaches: { byFacade?: WeakMap<object, ListCache> } = {};

const END = Symbol('end');

/** An index past every list: a finished iterator stays so, however its list grows. */
const FINISHED = 2 ** 30;

const readSlowly = outOfLine(({ list }: ListCache, index: number): unknown =>
  index < list.length ? list.at(index) : END,
);

/**
 * Like an array's own iterator, it sees the list as it is at each step. This one serves the loops of
 * transformed code, which never hand it out, and where keeping a bookmark cost a tenth of a traversal.
 */
class LoopIterator implements IterableIterator<unknown> {
  private index = 0;

  constructor(private readonly cache: ListCache) {}

  // Small, and with one result object made in one place, so V8 inlines it and allocates nothing.
  next(): IteratorResult<unknown> {
    const { cache } = this;
    const index = this.index++;
    let value: unknown;
    if (cache.frame.isReadable === true) value = index < cache.length ? cache[index] : END;
    if (value === undefined) value = readSlowly(cache, index);
    const done = value === END;
    if (done) this.index = FINISHED;
    return { value: done ? undefined : value, done };
  }

  [Symbol.iterator](): this {
    return this;
  }
}

/** The same, for an application to hold: it keeps a Cursor's invariants. It shares no code, for V8's sake. */
export class ListIterator implements IterableIterator<unknown> {
  private index = 0;
  #bookmark = attempts.current.start;

  constructor(private readonly cache: ListCache) {}

  next(): IteratorResult<unknown> {
    if (this.#bookmark.attempt !== attempts.current) this.resume();
    const { cache, index } = this;
    let value: unknown;
    if (cache.frame.isReadable === true) value = index < cache.length ? cache[index] : END;
    if (value === undefined) value = readSlowly(cache, index);
    const done = value === END;
    this.index = done ? FINISHED : index + 1;
    return { value: done ? undefined : value, done };
  }

  [Symbol.iterator](): this {
    return this;
  }

  private resume(): void {
    this.index = (this.#bookmark = resume(this.#bookmark, this.index)).position;
  }
}

inheritIteratorHelpers(ListIterator);
