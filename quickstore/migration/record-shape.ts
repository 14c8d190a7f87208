/** Where a changed class's fields are to lie, and whether its records need be rewritten for that. */
import { toConstant, type Constant } from '../format/constants.js';
import { encodeBy } from '../format/custom.js';
import { asStored } from '../format/primitives.js';
import { layOut, layOutAround } from '../format/record-layout.js';
import type { ClassShape, StoredField } from '../format/stored-schema.js';
import { toStoredType } from '../format/stored-type.js';
import { required } from '../format/types.js';
import { defaultOf } from '../schema/defaults.js';
import type { ClassModel, FieldModel } from '../schema/model.js';
import type { ClassChange, FieldChange } from './plan.js';

export type RecordShape = Pick<ClassShape, 'recordBytes' | 'fields'>;

/**
 * With `keepsOffsets`, a field that stays lies where it did, as an older client that is running has that built into
 * its objects. If the class only gains fields whose defaults are primitive constants, no record is touched.
 */
export function shapeAfter(
  change: ClassChange,
  keepsOffsets: boolean,
): RecordShape & { rewrites: boolean } {
  const { model, stored, fields: changes, changesRecords } = change;
  const kept = changes.map(({ action, source }) => (action === 'keep' ? source : undefined));
  const fields = model.fields.map(({ name, type }, i) => ({
    name,
    type: toStoredType(type),
    offset: kept[i]?.offset,
  }));
  const mayStay =
    kept.filter(Boolean).length === stored.fields.length && (keepsOffsets || !changesRecords);
  const lates = model.fields.map((field, i) =>
    changes[i].action === 'fill' && mayStay ? lateValueOf(field) : kept[i]?.late,
  );
  if (mayStay && lates.every((late, i) => kept[i] ?? late !== undefined)) {
    const longer = layOutAround(
      fields.map((field, i) => ({ ...field, late: lates[i] })),
      stored.recordBytes,
    );
    if (longer) return { ...longer, rewrites: false };
  }
  return { ...((keepsOffsets && layOutAround(fields, 0)) || layOut(model)), rewrites: true };
}

/** Adds what the schema says of each field beside its place. */
export function annotated(
  model: ClassModel,
  shape: RecordShape,
  changes: readonly FieldChange[] | undefined,
  keepsDefaults: boolean,
): RecordShape {
  const fields = shape.fields.map((field, i): StoredField => {
    const declared = model.fields[i];
    const isConstant =
      keepsDefaults && declared.default !== undefined && typeof declared.default !== 'function';
    const isConverted = declared.convert !== undefined || changes?.[i].source?.converted;
    return {
      ...field,
      default: isConstant ? toConstant(storedDefaultOf(declared)) : undefined,
      converted: isConverted || undefined,
    };
  });
  return { recordBytes: shape.recordBytes, fields };
}

function storedDefaultOf(field: FieldModel): unknown {
  return encodeBy(field.type, defaultOf(field), field.label);
}

/** Undefined for a value that has an identity, or that differs from one object to the next. */
function lateValueOf(field: FieldModel): Constant | undefined {
  const value = typeof field.default === 'function' ? {} : storedDefaultOf(field);
  return Object(value) === value
    ? undefined
    : toConstant(asStored(required(field.type).kind, value));
}
