import { defineValue } from '../format/properties.js';
import { attachHandle, HANDLE, type Handle } from '../transaction/handle.js';
import type { Accessors } from './accessors.js';
import { finishRedefining, IS_SHAPE_UNDONE, redefine } from './shapes.js';
import { FIELDS } from './watching.js';

/** Turns an object made with `new` into a stored one. It may be cut short, and run again. */
export function adopt(handle: Handle, accessors: Accessors, isSealed: boolean): void {
  const { object, mapped } = handle;
  const complete = (): void => {
    for (const { name, position } of mapped.fields) {
      if (!Object.hasOwn(object, name))
        Object.defineProperty(object, name, accessors.descriptors[position]);
    }
    if (!isSealed) return;
    for (const name of mapped.model.transients.keys()) {
      if (!(name in object)) defineValue(object, name, undefined);
    }
    Object.preventExtensions(object);
  };
  const prepare = (): void => {
    attachHandle(handle);
    accessors.prepare(object);
    Object.defineProperty(object, HANDLE, { value: handle });
    // Now, as in dictionary mode preventing extensions would give each object a shape of its own.
    if (!IS_SHAPE_UNDONE) complete();
  };
  const replacement = (key: PropertyKey): PropertyDescriptor | undefined | null => {
    const field = mapped.fieldsByName.get(key as string);
    return field ? accessors.descriptors[field.position] : key === FIELDS ? null : undefined;
  };
  finishRedefining(object);
  redefine(object, replacement, prepare);
  if (IS_SHAPE_UNDONE) complete();
}
