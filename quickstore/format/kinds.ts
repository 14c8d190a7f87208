/** The table of kinds. A new kind of value is a file in `kinds/`, and a row here. */
import type { CellKind } from './cell.js';
import { BLOB } from './kinds/blob.js';
import { BYTES } from './kinds/bytes.js';
import { MAP, SET } from './kinds/collections.js';
import { DATE } from './kinds/date.js';
import type { Kind } from './kinds/kind.js';
import { LIST } from './kinds/list.js';
import { OBJECT } from './kinds/object.js';
import { TYPED_ARRAY } from './kinds/typed-array.js';
import type { Path } from './path.js';
import { TYPED_ARRAYS, type Type } from './types.js';

export { BLOB, BYTES, DATE, LIST, OBJECT, TYPED_ARRAY, type Kind };

export const KINDS: readonly Kind[] = [DATE, BYTES, TYPED_ARRAY, BLOB, LIST, SET, MAP, OBJECT];

const BY_TAG = new Map(KINDS.map((kind) => [`[object ${kind.title}]`, kind]));
BY_TAG.set('[object Object]', BLOB);
for (const name of TYPED_ARRAYS) BY_TAG.set(`[object ${name}]`, TYPED_ARRAY);
const BY_TYPE = new Map(KINDS.map((kind) => [kind.type, kind]));
const BY_CELL: Kind[] = [];
for (const kind of KINDS) for (const cell of kind.cells) BY_CELL[cell] = kind;

/** Undefined for an instance of any other class, persistent or not. It knows other realms' values too. */
export function kindOf(value: object): Kind | undefined {
  if (LIST.is(value)) return LIST;
  if (OBJECT.is(value)) return OBJECT;
  const kind = BY_TAG.get(Object.prototype.toString.call(value));
  return kind?.is(value) ? kind : undefined;
}

/** Undefined for a primitive or a reference. */
export function kindOfType({ kind }: Pick<Type, 'kind'>): Kind | undefined {
  return BY_TYPE.get(kind);
}

/** Undefined for a primitive or a reference. */
export function kindInCell(cell: CellKind): Kind | undefined {
  return BY_CELL[cell];
}

export function cellFor(kind: Kind, path: Path): CellKind {
  return kind.cellAt?.(path) ?? kind.cells[0];
}

/** Whether it holds other values. */
export function isCollection(kind: Kind): boolean {
  return kind.check !== undefined;
}

/** Whether it is loaded whole, and its items are its bytes. */
export function isBinary(kind: Kind | undefined): boolean {
  return kind === BYTES || kind === TYPED_ARRAY;
}
