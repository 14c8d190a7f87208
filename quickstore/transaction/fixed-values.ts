/**
 * A class that makes a property not writable may have tied its value to others, as three.js ties a rotation to a
 * quaternion. So where such a property is a custom field, its value stays that one object, and is filled in from the store.
 */
import { isObject } from '../format/properties.js';
import type { MappedClass, MappedField } from './mapped-class.js';

const fixedValues = new WeakMap<object, Map<MappedField, object>>();

/** Call it before the object's fields become accessors. */
export function noteFixedValues(object: object, { model, customFields }: MappedClass): void {
  if (!model.construct || fixedValues.has(object)) return;
  const values = new Map<MappedField, object>();
  for (const field of customFields) {
    const own: { value?: unknown; writable?: boolean } | undefined =
      Object.getOwnPropertyDescriptor(object, field.name);
    if (own?.writable === false && isObject(own.value)) values.set(field, own.value);
  }
  if (values.size > 0) fixedValues.set(object, values);
}

export function fixedValuesOf(object: object): ReadonlyMap<MappedField, object> | undefined {
  return fixedValues.get(object);
}
