/**
 * Iterators that can go on across transactions. A generator cannot: once a step of it has thrown, it
 * says that it is done.
 *
 * Invariants:
 *  1. A step that throws does not move the cursor.
 *  2. When an attempt is run again, the cursor is back where that attempt found it. No other
 *     rollback moves it.
 */
import { attempts, resume, type Bookmark } from './retry.js';

/** Gives the value after a position, and the position that follows it; or undefined at the end. */
export type Step<Position, T> = (
  position: Position,
) => readonly [value: T, position: Position] | undefined;

const END = Symbol('end');

export class Cursor<Position, T> implements IterableIterator<T> {
  readonly #step: Step<Position, T>;
  #position: Position | typeof END;
  #bookmark: Bookmark<Position | typeof END>;

  constructor(start: Position, step: Step<Position, T>) {
    this.#step = step;
    this.#position = start;
    this.#bookmark = { attempt: attempts.current, position: start, earlier: undefined };
  }

  next(): IteratorResult<T, undefined> {
    const { position } = this;
    const found = position && this.#step(position.value);
    this.#position = found ? found[1] : END;
    return found ? { value: found[0], done: false } : { value: undefined, done: true };
  }

  [Symbol.iterator](): this {
    return this;
  }

  /** Where the next step starts. Undefined at the end. */
  protected get position(): { value: Position } | undefined {
    if (this.#bookmark.attempt !== attempts.current) {
      this.#position = (this.#bookmark = resume(this.#bookmark, this.#position)).position;
    }
    return this.#position === END ? undefined : { value: this.#position };
  }

  protected end(): void {
    if (this.position) this.#position = END;
  }
}

/** Like a generator, it ends when a loop over it is left. */
export class ClosingCursor<Position, T> extends Cursor<Position, T> {
  return(value?: undefined): IteratorResult<T, undefined> {
    this.end();
    return { value, done: true };
  }

  throw(error: unknown): never {
    this.end();
    throw error;
  }
}

/** Such as `map` and `take`, where Node has them. */
export function inheritIteratorHelpers({ prototype }: { prototype: object }): void {
  Reflect.setPrototypeOf(prototype, Reflect.getPrototypeOf(Reflect.getPrototypeOf([].values())!));
}

inheritIteratorHelpers(Cursor);
