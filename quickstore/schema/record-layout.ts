import { QuickStoreError } from '../../core/base/errors.js';
import { MAX_RECORD_DATA_BYTES } from '../../core/storage/slotted-page.js';
import { widthOf } from '../values/scalars.js';
import type { ClassModel } from './class-model.js';
import type { StoredField } from './stored-schema.js';
import { toStoredType } from './stored-type.js';

/** The widest fields go first: so the cells lead, each field is aligned, and none straddles blocks. */
export function layOut(model: ClassModel): { recordBytes: number; fields: StoredField[] } {
  const offsets = new Map<string, number>();
  let recordBytes = 0;
  for (const field of model.fields.toSorted((a, b) => widthOf(b.type) - widthOf(a.type))) {
    offsets.set(field.name, recordBytes);
    recordBytes += widthOf(field.type);
  }
  if (recordBytes > MAX_RECORD_DATA_BYTES) {
    throw new QuickStoreError(
      'LIMIT_EXCEEDED',
      `The fields of ${model.name} take ${recordBytes} bytes, and the limit is ${MAX_RECORD_DATA_BYTES}. Split the class.`,
    );
  }
  const fields = model.fields.map(({ name, type }) => ({
    name,
    type: toStoredType(type),
    offset: offsets.get(name)!,
  }));
  return { recordBytes, fields };
}
