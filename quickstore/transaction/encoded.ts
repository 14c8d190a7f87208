import { compareBytes } from '../../core/base/bytes.js';
import { despiteApplication } from '../../core/base/stack.js';
import { MAX_NESTING } from '../format/cell.js';
import { deepCopy, type Copier } from '../format/copy.js';
import { decodeBy, encodeBy, hasCustom } from '../format/custom.js';
import { BLOB, isBinary, isCollection, kindOf } from '../format/kinds.js';
import { isObject } from '../format/properties.js';
import { codecOf, required, t, type Type } from '../format/types.js';
import { blobOf } from './blobs/blob.js';
import type { MappedField } from './mapped-class.js';

/** Puts a value, or a part of one, back as it was. It gives another if that cannot be done in place. */
type PutBack = () => unknown;

/** What the value of a field that has `t.custom` encoded to at some moment. By it, a change in place is found and undone. */
export class Encoded {
  private constructor(
    private readonly field: MappedField,
    /** A copy, which nothing changes. */
    readonly contents: unknown,
    private readonly value: unknown,
    private readonly putBack: PutBack,
  ) {}

  /** It is `last` itself if that still holds. */
  static of(field: MappedField, value: unknown, last?: Encoded): Encoded {
    const encoded = field.encode(value);
    if (last && last.value === value && isAlike(encoded, last.contents, 0)) return last;
    const contents = copyOfEncoded(encoded);
    return new Encoded(field, contents, value, wayBack(field.type, value, field.label, contents));
  }

  holds(value: unknown): boolean {
    return isAlike(this.field.encode(value), this.contents, 0);
  }

  /** As `holds`, but it does not keep the value alive. */
  tester(): (value: unknown) => boolean {
    const { field, contents } = this;
    return (value) => isAlike(field.encode(value), contents, 0);
  }

  /** The value as it was. As far as can be, it and its parts are the very objects that they were. */
  restored(): unknown {
    return this.putBack();
  }
}

/** A version of a stored blob would be lost with the savepoint that made it. */
const UNSTORED: Copier = {
  copy: (value, kind) => (kind === BLOB ? blobOf(value).unstoredCopy() : undefined),
};

export function copyOfEncoded(encoded: unknown): unknown {
  return deepCopy(encoded, UNSTORED);
}

/** A value that encodes to `contents`. It is `value` itself if its own properties are all that need be put back. */
export function filledIn(type: Type, value: unknown, contents: unknown, label: string): unknown {
  const holds = (): boolean => {
    let isSame = false;
    despiteApplication(() => (isSame = isAlike(encodeBy(type, value, label), contents, 0)));
    return isSame;
  };
  if (holds()) return value;
  const fresh = decodeBy(type, copyOfEncoded(contents), label);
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
  return holds() ? value : fresh;
}

function wayBack(declared: Type, value: unknown, label: string, encoded?: unknown): PutBack {
  if (!isObject(value)) return () => value;
  const type = codecOf(declared) ? declared : required(declared);
  const kind = hasCustom(type) && !codecOf(type) ? kindOf(value) : undefined;
  if (!kind || !isCollection(kind)) {
    const contents = encoded ?? copyOfEncoded(encodeBy(type, value, label));
    return () => filledIn(type, value, contents, label);
  }
  const items = Array.from(kind.itemsOf(value));
  const typeAt = (i: number): Type | undefined => {
    if (type.kind === 'struct') return type.members.find(({ name }) => name === items[i - 1])?.type;
    return type.kind === 'map' && i % 2 === 0
      ? type.key
      : 'element' in type
        ? type.element
        : undefined;
  };
  const parts = items.map((item, i) => wayBack(typeAt(i) ?? t.any, item, label));
  return () => (
    kind.refill(
      value,
      parts.map((putBack) => putBack()),
    ),
    value
  );
}

/** Whether they would be stored alike. */
function isAlike(a: unknown, b: unknown, depth: number): boolean {
  if (Object.is(a, b) || depth > MAX_NESTING) return true;
  if (!isObject(a) || !isObject(b)) return false;
  const kind = kindOf(a);
  if (!kind || kind !== kindOf(b)) return false;
  if (kind === BLOB && (blobOf(a).stored ?? blobOf(b).stored))
    return blobOf(a).hasSameBytes(blobOf(b));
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
