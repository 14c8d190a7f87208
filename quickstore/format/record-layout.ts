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

/** The widest fields go first: so the cells lead, each field is aligned, and none straddles blocks. */
export function layOutFields(
  className: string,
  fields: readonly Omit<StoredField, 'offset'>[],
): RecordLayout {
  const offsets = new Map<string, number>();
  let recordBytes = 0;
  for (const field of fields.toSorted((a, b) => widthOf(b.type) - widthOf(a.type))) {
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
