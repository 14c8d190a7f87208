import { QuickStoreError } from '../../core/base/errors.js';
import { MAX_RECORD_DATA_BYTES } from '../../core/storage/slotted-page.js';
import { widthOf } from './scalars.js';
import type { StoredClass, StoredField } from './stored-schema.js';
import { toStoredType } from './stored-type.js';
import type { Type } from './types.js';

type RecordLayout = Pick<StoredClass, 'recordBytes' | 'fields'>;

export function layOut(model: {
  name: string;
  fields: readonly { name: string; type: Type }[];
}): RecordLayout {
  const fields = model.fields.map(({ name, type }) => ({ name, type: toStoredType(type) }));
  return layOutFields(model.name, fields);
}

/**
 * Fields that have an offset keep it, and each other takes the first aligned gap from `start` on. Undefined if the
 * record would be too long.
 */
export function layOutAround(
  fields: readonly (Omit<StoredField, 'offset'> & { readonly offset: number | undefined })[],
  start: number,
): RecordLayout | undefined {
  const isTaken = new Uint8Array(MAX_RECORD_DATA_BYTES).fill(1, 0, start);
  const offsets = new Map<string, number>();
  const take = (name: string, offset: number, width: number): void => {
    offsets.set(name, offset);
    isTaken.fill(1, offset, offset + width);
  };
  for (const { name, type, offset } of fields)
    if (offset !== undefined) take(name, offset, widthOf(type));
  for (const { name, type } of widestFirst(fields.filter(({ offset }) => offset === undefined))) {
    const width = widthOf(type);
    let offset = 0;
    while (isTaken.subarray(offset, offset + width).includes(1)) offset += width;
    if (offset + width > isTaken.length) return undefined;
    take(name, offset, width);
  }
  return {
    recordBytes: isTaken.lastIndexOf(1) + 1,
    fields: fields.map((field) => ({ ...field, offset: offsets.get(field.name)! })),
  };
}

function widestFirst<Field extends Pick<StoredField, 'type'>>(fields: readonly Field[]): Field[] {
  return fields.toSorted((a, b) => widthOf(b.type) - widthOf(a.type));
}

/** The widest fields go first: so each field is aligned, with no gaps. */
export function layOutFields(
  className: string,
  fields: readonly Omit<StoredField, 'offset'>[],
): RecordLayout {
  const offsets = new Map<string, number>();
  let recordBytes = 0;
  for (const field of widestFirst(fields)) {
    offsets.set(field.name, recordBytes);
    recordBytes += widthOf(field.type);
  }
  if (recordBytes > MAX_RECORD_DATA_BYTES) {
    throw new QuickStoreError(
      'LIMIT_EXCEEDED',
      `The fields of ${className} take ${recordBytes} bytes, and the limit is ${MAX_RECORD_DATA_BYTES}. Split the class.`,
    );
  }
  return {
    recordBytes,
    fields: fields.map((field) => ({ ...field, offset: offsets.get(field.name)! })),
  };
}
