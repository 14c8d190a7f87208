import type { Handle } from './handle.js';
import { Adopt } from './adopt.js';

/** Attaches a handle to an object, invisibly. It does a WeakMap's job, at a field's cost. */
class Handled extends Adopt {
  #handle: Handle | undefined;

  static get(this: void, value: unknown): Handle | undefined {
    const isHandled = typeof value === 'object' && value !== null && #handle in value;
    return isHandled ? value.#handle : undefined;
  }

  static set(this: void, object: object, handle: Handle | undefined): void {
    (#handle in object ? object : new Handled(object)).#handle = handle;
  }
}

/** Undefined for anything but an object that some store has taken in. */
export const handleOf = Handled.get;
export const setHandle = Handled.set;
