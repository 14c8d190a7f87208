import { Adopt } from './adopt.js';
import type { Handle } from '../binding/mapped-handle.js';

/** The handles of objects that are still plain. Those must gain no property before `Newcomer.adopt`. */
export const pendingHandles = new Map<unknown, Handle>();

/** Attaches a handle to an object, invisibly. It does a WeakMap's job, at a field's cost. */
class Handled extends Adopt {
  readonly #handle: Handle;

  constructor(handle: Handle) {
    super(handle.object);
    this.#handle = handle;
  }

  static has(object: object): boolean {
    return #handle in object;
  }

  static get(this: void, value: unknown): Handle | undefined {
    if (typeof value !== 'object' || value === null) return undefined;
    if (#handle in value) return value.#handle;
    return pendingHandles.size > 0 ? pendingHandles.get(value) : undefined;
  }
}

/** Undefined for anything but an object that some store has taken in. */
export const handleOf = Handled.get;

/** For good. It may be called again. */
export function attachHandle(handle: Handle): void {
  if (!Handled.has(handle.object)) new Handled(handle);
  if (pendingHandles.size > 0) pendingHandles.delete(handle.object);
}
