import { CellKind } from '../../format/cell.js';
import { defineValue } from '../../format/properties.js';
import type { Row } from '../../format/row.js';
import { Composite, isRow, type Value } from './composite.js';

/** Makes what only the application's side can. */
export interface Maker {
  objectAt(row: Row): object;
  blobOf(bytes: Uint8Array): object;
}

/** The value as the application would have it, in a copy that no store knows of. References stay references. */
export function plainCopy(value: Value, maker: Maker): unknown {
  if (isRow(value)) return maker.objectAt(value);
  if (!(value instanceof Composite)) return value;
  const { cell } = value;
  if (cell === CellKind.blob) return maker.blobOf(value.bytes!());
  if (cell === CellKind.typedArray) return value.typedArray!();
  const entries: [key: unknown, value: unknown][] = [];
  value.each((inner, key) => entries.push([plainCopy(key, maker), plainCopy(inner, maker)]));
  if (cell === CellKind.map) return new Map(entries);
  if (cell === CellKind.struct || cell === CellKind.dictionary) {
    const object = {};
    for (const [key, inner] of entries) defineValue(object, key as string, inner);
    return object;
  }
  const elements = entries.map(([, element]) => element);
  return cell === CellKind.set ? new Set(elements) : elements;
}
