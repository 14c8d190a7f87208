/** Makes plain data of an object's fields, for `select`. It makes no object of the application's classes. */
import { QuickStoreError } from '../../core/base/errors.js';
import { CellKind, MAX_NESTING } from '../format/cell.js';
import { decodeBy } from '../format/custom.js';
import { defineValue } from '../format/properties.js';
import type { Row } from '../format/row.js';
import { elementTypeOf, keyTypeOf, ANY, type StoredType } from '../format/stored-type.js';
import { allowsNull, codecOf, required } from '../format/types.js';
import { formatId } from '../records/id-map.js';
import { Composite, isRow, type Value } from '../records/values/composite.js';
import { plainCopy } from '../records/values/plain-copy.js';
import { isPlainObject, memberReader } from './compile.js';
import type { Context } from './context.js';
import { ID } from './members.js';
import type { Shape } from './parse/shape.js';

export type Selector = (holder: Row | Composite) => object;

/** The object that it is given exists. */
export function selectorFor(context: Context, shape: Shape): Selector {
  const parts = shape.map(({ member, inner }) => ({
    member,
    read: memberReader(context, member),
    copier: new Copier(context, member.label, inner && selectorFor(context, inner)),
  }));
  return (holder) => {
    const result: Record<string, unknown> = {};
    for (const { member, read, copier } of parts)
      put(result, member.name, copier.copy(member.type, read(holder), 0));
    return result;
  };
}

/** Copies the value of one member. */
class Copier {
  constructor(
    private readonly context: Context,
    private readonly label: string,
    /** With none, a struct is copied whole, and a reference gives its id. */
    private readonly inner?: Selector,
  ) {}

  copy(type: StoredType, value: Value, depth: number): unknown {
    const maker = this.context.transaction;
    if (maker && !this.inner && (codecOf(type) ?? codecOf(required(type))))
      return decodeBy(type, plainCopy(value, maker), this.label);
    if (isRow(value)) return this.reference(type, value);
    if (!(value instanceof Composite)) return value;
    if (value.cell === CellKind.blob) return value.bytes!();
    if (value.cell === CellKind.typedArray) return value.typedArray!();
    if (this.inner && isPlainObject(value)) return this.inner(value);
    if (depth <= MAX_NESTING) return this.contents(required(type), value, depth + 1);
    throw new QuickStoreError(
      'LIMIT_EXCEEDED',
      `${this.label} nests more than ${MAX_NESTING} deep, or contains itself.`,
    );
  }

  private reference(type: StoredType, row: Row): unknown {
    if (!this.inner) return { [ID]: formatId(row.stamp) };
    if (this.context.reader.exists(row)) return this.inner(row);
    if (allowsNull(type)) return null;
    throw new QuickStoreError(
      'OBJECT_DELETED',
      `${this.label} refers to an object that has been deleted, whose fields cannot be selected. Give that field an onDelete rule.`,
    );
  }

  private contents(whole: StoredType, value: Composite, depth: number): object {
    const type = elementTypeOf(whole);
    if (isPlainObject(value)) {
      const object: Record<string, unknown> = {};
      const members = whole.kind === 'struct' ? whole.members : [];
      const typeOf = (key: Value): StoredType =>
        members.find(({ name }) => name === key)?.type ?? ANY;
      value.each((inner, key) => put(object, key as string, this.copy(typeOf(key), inner, depth)));
      return object;
    }
    if (value.cell === CellKind.map) {
      const map = new Map<unknown, unknown>();
      const [keys, keyType] = [new Copier(this.context, this.label), keyTypeOf(whole, value.cell)];
      value.each((inner, key) =>
        map.set(keys.copy(keyType, key, depth), this.copy(type, inner, depth)),
      );
      return map;
    }
    const array: unknown[] = [];
    value.each((element) => array.push(this.copy(type, element, depth)));
    return array;
  }
}

export function put(object: Record<string, unknown>, name: string, value: unknown): void {
  if (name === '__proto__') defineValue(object, name, value);
  else object[name] = value;
}
