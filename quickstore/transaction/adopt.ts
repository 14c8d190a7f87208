/** A constructor that returns its argument, so that a subclass puts its private fields on that. */
export class Adopt {
  constructor(object: object) {
    return object;
  }
}
