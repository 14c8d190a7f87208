import type { ts } from 'ts-morph';

/** Says why a type cannot be stored, as the end of a sentence about it. */
export class Unstorable extends Error {
  constructor(
    readonly type: ts.Type,
    reason: string,
  ) {
    super(reason);
  }
}
