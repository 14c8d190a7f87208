/** A constructor that returns its argument, so that a subclass puts its private fields on that. */
export class Adopt {
  constructor(object: object) {
    return object;
  }
}

export interface HiddenSlot<T> {
  get(object: unknown): T | undefined;
  set(object: object, value: T | undefined): void;
}

/** Attaches a value to any object, invisibly. It does a WeakMap's job, at a field's cost. */
export function createHiddenSlot<T>(): HiddenSlot<T> {
  return class Slot extends Adopt {
    #value: T | undefined;

    static get(object: unknown): T | undefined {
      const hasSlot = typeof object === 'object' && object !== null && #value in object;
      return hasSlot ? object.#value : undefined;
    }

    static set(object: object, value: T | undefined): void {
      (#value in object ? object : new Slot(object)).#value = value;
    }
  };
}
