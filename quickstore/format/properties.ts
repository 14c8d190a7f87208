/** Small facts about JavaScript's objects. */

export function isObject(value: unknown): value is object {
  return typeof value === 'object' && value !== null;
}

/** A key that spread would copy, and that no store can keep. */
export function enumerableSymbolOf(object: object): symbol | undefined {
  for (const key of Object.getOwnPropertySymbols(object)) {
    if (Object.prototype.propertyIsEnumerable.call(object, key)) return key;
  }
  return undefined;
}

/** Sets an own property, even one called `__proto__`. */
export function defineValue(object: object, key: PropertyKey, value: unknown): boolean {
  const descriptor = { value, writable: true, enumerable: true, configurable: true };
  return Reflect.defineProperty(object, key, descriptor);
}

/** Own properties that keys, spread and deep equality do not see. */
export function hiddenProperties(values: Record<PropertyKey, unknown>): PropertyDescriptorMap {
  const descriptors: PropertyDescriptorMap = {};
  for (const key of Reflect.ownKeys(values)) {
    descriptors[key] = { value: values[key], writable: true, configurable: true };
  }
  return descriptors;
}
