/** Makes records from values. */
import { viewOf } from '../../core/base/bytes.js';
import { QuickStoreError } from '../../core/base/errors.js';
import type { ObjectId } from '../../core/storage/object-id.js';
import { allocate } from '../records/cells.js';
import type { FieldModel } from '../schema/class-model.js';
import { allowsNull } from '../format/types.js';
import { checkValue } from './check.js';
import { describeValue, isObject } from '../format/kinds.js';
import { copyValue } from '../binding/to-plain.js';
import type { MappedClass } from './catalog.js';
import type { Handle } from '../binding/mapped-handle.js';
import type { Heap } from '../store/assemble.js';

/** `store.create`. If it refuses the values, nothing has changed. */
export function createObject(
  heap: Heap,
  mapped: MappedClass,
  given: unknown,
  near: Handle | undefined,
): object {
  if (!isObject(given)) {
    throw new QuickStoreError(
      'INVALID_VALUE',
      `store.create takes the values of a ${mapped.name} as an object, not ${describeValue(given)}.`,
    );
  }
  const { transients } = mapped.model;
  for (const name of Object.keys(given)) if (!transients.has(name)) mapped.field(name);
  const values = mapped.fields.map((field) =>
    checkValue(heap, field, valueFor(field.model, given)),
  );
  // All of the application's code runs before the change.
  const unstored = transients.size > 0 ? transientsOf(mapped, given) : undefined;
  heap.indexing.checkNew(mapped, (name) => values[mapped.field(name).position]);

  return heap.client.asOneChange(() => {
    const made = heap.records.create(mapped.layout, true, near && heap.intake.placed(near).page);
    fillRecord(heap, made, mapped, values);
    heap.records.reindex(made, 'insert');
    return heap.objectAt(made, unstored);
  });
}

/** Gives a new record its checked values, in the order of its fields. */
export function fillRecord(
  heap: Heap,
  id: ObjectId,
  mapped: MappedClass,
  values: readonly unknown[],
  reserved: readonly (ObjectId | undefined)[] = [],
): void {
  const record = allocate(mapped.layout.stored.recordBytes);
  const view = viewOf(record);
  mapped.fields.forEach((field, i) => {
    heap.encoder.value(field, values[i], view, field.offset, id.page, reserved[i]);
  });
  heap.objects.write(id, 0, record);
}

/** What a field holds when nothing is given for it; undefined if something must be. */
export function defaultOf({ type, default: declared }: FieldModel): unknown {
  if (declared !== undefined) return copyValue(declared);
  if (allowsNull(type)) return null;
  if (type.kind === 'list') return [];
  return type.kind === 'set' ? new Set() : type.kind === 'map' ? new Map() : undefined;
}

function transientsOf({ model }: MappedClass, given: object): Map<string, unknown> {
  const values = new Map<string, unknown>();
  for (const [name, init] of model.transients) {
    const initial = init?.();
    values.set(name, Object.hasOwn(given, name) ? Reflect.get(given, name) : initial);
  }
  return values;
}

/** An explicit undefined counts as left out, unless the field can hold it. */
function valueFor(field: FieldModel, given: object): unknown {
  if (!Object.hasOwn(given, field.name)) return defaultOf(field);
  const value: unknown = Reflect.get(given, field.name);
  return value !== undefined || allowsNull(field.type) ? value : defaultOf(field);
}
