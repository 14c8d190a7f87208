/** Turns an object made with `new` into a stored one. Each property keeps its place in the order of keys. */
import { defineValue } from '../format/properties.js';
import { attachHandle, HANDLE, type Handle } from '../transaction/handle.js';
import type { Accessors } from './accessors.js';
import { isWatched } from './watching.js';

/**
 * Turning a data property into an accessor drops an object into V8's dictionary mode, where every access
 * is a look-up. Up to Node 20, deleting its properties, last first, takes it back to its empty shape.
 */
const IS_SHAPE_UNDONE = parseInt(process.versions.v8) < 12;

interface Properties {
  readonly handle: Handle;
  readonly keys: readonly PropertyKey[];
  readonly descriptors: readonly PropertyDescriptor[];
}

/** Kept here, so that an adoption that is cut short can start again. Mostly there is one at a time. */
const underWay: Properties[] = [];

export function adopt(handle: Handle, accessors: Accessors, isSealed: boolean): void {
  const { object, mapped } = handle;
  // One that has been watched is in dictionary mode already.
  const isReshaped = IS_SHAPE_UNDONE && !isWatched(object);
  if (Object.isExtensible(object)) {
    const properties = isReshaped ? takeProperties(handle, accessors) : undefined;
    attachHandle(handle);
    accessors.prepare(object);
    Object.defineProperty(object, HANDLE, { value: handle });
    properties?.keys.forEach((key, i) =>
      Object.defineProperty(object, key, properties.descriptors[i]),
    );
    for (const { name, position } of mapped.fields) {
      if (!Object.hasOwn(object, name))
        Object.defineProperty(object, name, accessors.descriptors[position]);
    }
    if (properties) underWay.splice(underWay.indexOf(properties), 1);
    if (isSealed) {
      for (const name of mapped.model.transients.keys()) {
        if (!(name in object)) defineValue(object, name, undefined);
      }
      // Now, as in dictionary mode this would give each object a shape of its own.
      Object.preventExtensions(object);
    }
  }
  if (isReshaped) return;
  for (const { name, position } of mapped.fields) {
    Object.defineProperty(object, name, accessors.descriptors[position]);
  }
}

/** Removes them, and gives what each is to be. */
function takeProperties(handle: Handle, accessors: Accessors): Properties {
  const { object, mapped } = handle;
  let properties = underWay.find((each) => each.handle === handle);
  if (!properties) {
    const keys = Reflect.ownKeys(object);
    const descriptors = keys.map((key) => {
      const field = mapped.fieldsByName.get(key as string);
      return field
        ? accessors.descriptors[field.position]
        : Object.getOwnPropertyDescriptor(object, key)!;
    });
    underWay.push((properties = { handle, keys, descriptors }));
  }
  const { keys } = properties;
  for (let i = keys.length - 1; i >= 0 && Reflect.deleteProperty(object, keys[i]);) i--;
  return properties;
}
