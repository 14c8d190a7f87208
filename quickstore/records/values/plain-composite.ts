import { CellKind, MAX_NESTING } from '../../format/cell.js';
import type { Key } from '../../format/keys.js';
import { isCollection, type Kind } from '../../format/kinds.js';
import { BEHIND_BLOB, type BlobContents } from '../../format/kinds/blob.js';
import { eachPair } from '../../format/kinds/kind.js';
import type { Row } from '../../format/row.js';
import { ANY, elementTypeOf, keyTypeOf, type StoredType } from '../../format/stored-type.js';
import { Composite, isRow, type Decoding, type Value } from './composite.js';

/** One of the application's own values, which the transaction has not put in the pages yet. It may be unchecked. */
export class PlainComposite extends Composite {
  constructor(
    private readonly decoding: Decoding,
    private readonly value: object,
    private readonly kind: Kind,
    type: StoredType,
  ) {
    super(kind.cells[0], type);
  }

  some(test: (element: Value) => boolean): boolean {
    const { cell, value, decoding } = this;
    if (cell !== CellKind.list && cell !== CellKind.set && cell !== CellKind.map) return false;
    const type = keyTypeOf(this.type, cell);
    const elements = cell === CellKind.list ? (value as unknown[]) : (value as Set<unknown>).keys();
    for (const element of elements) if (test(decoding.plain(type, element))) return true;
    return false;
  }

  override has(key: Key): boolean {
    const isTable = this.cell === CellKind.set || this.cell === CellKind.map;
    return isTable && typeof key === 'string'
      ? (this.value as Set<unknown>).has(key)
      : super.has(key);
  }

  each(visit: (value: Value, key: Value) => void): void {
    const { cell, type, decoding } = this;
    if (cell === CellKind.list || cell === CellKind.set)
      return void this.some((element) => (visit(element, undefined), false));
    eachPair(this.kind.itemsOf(this.value), (key, inner) => {
      const innerType = cell === CellKind.map ? elementTypeOf(type) : this.typeOfMember(key);
      visit(decoding.plain(innerType ?? ANY, inner), decoding.plain(keyTypeOf(type, cell), key));
    });
  }

  override member(name: string): Value {
    if (this.cell !== CellKind.dictionary || !Object.hasOwn(this.value, name)) return undefined;
    return this.decoding.plain(this.typeOfMember(name) ?? ANY, Reflect.get(this.value, name));
  }

  /** One that contains itself is refused only at commit. */
  eachReference(visit: (row: Row) => void, enclosing: object[] = []): void {
    const { kind, value } = this;
    if (!isCollection(kind) || enclosing.length > MAX_NESTING || enclosing.includes(value)) return;
    const items = kind.itemsOf(value);
    enclosing.push(value);
    for (let i = 0; i < items.length; i++) {
      const inner = this.decoding.plain(ANY, items[i]);
      if (inner instanceof PlainComposite) inner.eachReference(visit, enclosing);
      else if (isRow(inner)) visit(inner);
    }
    enclosing.pop();
  }

  override typedArray(): object {
    return this.kind.copy(this.value);
  }

  override bytes(): Uint8Array {
    const contents = Reflect.get(this.value, BEHIND_BLOB) as BlobContents;
    return contents.read(0, contents.size);
  }
}
