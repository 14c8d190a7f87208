import { compareBytes } from '../../core/base/bytes.js';
import { MAX_NESTING } from '../format/cell.js';
import { deepCopy } from '../format/copy.js';
import { decodeBy } from '../format/custom.js';
import { isBinary, kindOf } from '../format/kinds.js';
import { isObject } from '../format/properties.js';
import type { MappedField } from './mapped-class.js';

/** What the value of a field that has `t.custom` encoded to at some moment. By it, a change in place is found and undone. */
export class Encoded {
  constructor(
    private readonly field: MappedField,
    /** A copy, which nothing changes. */
    readonly contents: unknown,
  ) {}

  /** It is `last` itself if that still holds. */
  static of(field: MappedField, value: unknown, last?: Encoded): Encoded {
    const contents = field.encode(value);
    return last && isAlike(contents, last.contents, 0)
      ? last
      : new Encoded(field, deepCopy(contents));
  }

  holds(value: unknown): boolean {
    return isAlike(this.field.encode(value), this.contents, 0);
  }

  /** A value that encodes as this does. It is `value` itself if its own properties are all that need be put back. */
  restored(value: unknown): unknown {
    const { type, label } = this.field;
    const fresh = decodeBy(type, deepCopy(this.contents), label);
    if (
      !isObject(value) ||
      !isObject(fresh) ||
      Reflect.getPrototypeOf(value) !== Reflect.getPrototypeOf(fresh)
    )
      return fresh;
    const kind = kindOf(value);
    if (kind) kind.refill(value, kind.itemsOf(fresh));
    // A function may be bound to the object that has it.
    for (const [key, inner] of kind ? [] : Object.entries(fresh))
      if (typeof inner !== 'function') Reflect.set(value, key, inner);
    return this.holds(value) ? value : fresh;
  }
}

/** Whether they would be stored alike. */
function isAlike(a: unknown, b: unknown, depth: number): boolean {
  if (Object.is(a, b) || depth > MAX_NESTING) return true;
  if (!isObject(a) || !isObject(b)) return false;
  const kind = kindOf(a);
  if (!kind || kind !== kindOf(b)) return false;
  const [these, those] = [kind.itemsOf(a), kind.itemsOf(b)];
  if (these.length !== those.length) return false;
  if (isBinary(kind))
    return (
      String(Reflect.get(a, Symbol.toStringTag)) === Reflect.get(b, Symbol.toStringTag) &&
      compareBytes(these as Uint8Array, those as Uint8Array) === 0
    );
  for (let i = 0; i < these.length; i++) if (!isAlike(these[i], those[i], depth + 1)) return false;
  return true;
}
