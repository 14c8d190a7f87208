import { QuickStoreError, type ErrorCode } from '../../../core/base/errors.js';
import { kindOf, OBJECT } from '../../format/kinds.js';
import { isObject } from '../../format/properties.js';
import { describeValue } from '../../format/refusals.js';

export const MAX_QUERY_DEPTH = 32;
/** A query that uses one object in many places can be far larger than it looks. */
export const MAX_QUERY_PARTS = 100_000;

export function isPlain(value: unknown): value is Record<string, unknown> {
  return isObject(value) && kindOf(value) === OBJECT;
}

/** Where in a query something is, such as `where.OR[1].author`. */
export class Place {
  private constructor(
    private readonly outer: Place | undefined,
    private readonly step: string | number,
    private readonly depth: number,
    private readonly tally: { parts: number },
    /** Whether the first release had this form, and so gave a fault in it a code of its own. */
    readonly isReleased: boolean,
  ) {}

  static of(option: string, isReleased = false): Place {
    return new Place(undefined, option, 0, { parts: 0 }, isReleased);
  }

  at(step: string | number, isReleased = this.isReleased): Place {
    this.count(1);
    return new Place(this, step, this.depth, this.tally, isReleased);
  }

  /** For a `where` or a shape that lies in another. */
  deeper(): Place {
    if (this.depth < MAX_QUERY_DEPTH)
      return new Place(this.outer, this.step, this.depth + 1, this.tally, false);
    throw this.refuse(`A query can nest at most ${MAX_QUERY_DEPTH} deep`);
  }

  count(parts: number): void {
    if ((this.tally.parts += parts) <= MAX_QUERY_PARTS) return;
    throw this.refuse(
      `A query can have at most ${MAX_QUERY_PARTS} parts. For many values, use in or hasSome`,
    );
  }

  refuse(problem: string, releasedCode?: ErrorCode): QuickStoreError {
    const code = (this.isReleased && releasedCode) || 'INVALID_OPTION';
    return new QuickStoreError(code, `At ${this.toString()}: ${problem}.`);
  }

  /** `expected` completes "takes …". */
  misfit(expected: string, given: unknown, releasedCode?: ErrorCode): QuickStoreError {
    const subject = typeof this.step === 'string' ? this.step : 'this';
    return this.refuse(`${subject} takes ${expected}, not ${describeValue(given)}`, releasedCode);
  }

  toString(): string {
    const { outer, step } = this;
    if (!outer) return String(step);
    const isName = typeof step === 'string' && /^[\p{L}_$][\p{L}\d_$]*$/u.test(step);
    return outer.toString() + (isName ? `.${step}` : `[${JSON.stringify(step)}]`);
  }
}
