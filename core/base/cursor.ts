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

/** Gives the value after a place, and the place that follows it; or undefined at the end. */
export type Step<Place, T> = (place: Place) => readonly [value: T, place: Place] | undefined;

const END = Symbol('end');

export class Cursor<Place, T> implements IterableIterator<T> {
  readonly #step: Step<Place, T>;
  #place: Place | typeof END;
  #bookmark: Bookmark<Place | typeof END>;

  constructor(start: Place, step: Step<Place, T>) {
    this.#step = step;
    this.#place = start;
    this.#bookmark = { attempt: attempts.current, place: start, earlier: undefined };
  }

  next(): IteratorResult<T, undefined> {
    const { place } = this;
    const found = place && this.#step(place.value);
    this.#place = found ? found[1] : END;
    return found ? { value: found[0], done: false } : { value: undefined, done: true };
  }

  [Symbol.iterator](): this {
    return this;
  }

  /** Where the next step starts. Undefined at the end. */
  protected get place(): { value: Place } | undefined {
    if (this.#bookmark.attempt !== attempts.current) {
      this.#place = (this.#bookmark = resume(this.#bookmark, this.#place)).place;
    }
    return this.#place === END ? undefined : { value: this.#place };
  }

  protected end(): void {
    if (this.place) this.#place = END;
  }
}

/** Like a generator, it ends when a loop over it is left. */
export class ClosingCursor<Place, T> extends Cursor<Place, T> {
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
