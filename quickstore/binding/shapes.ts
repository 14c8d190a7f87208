/**
 * Turning a data property into an accessor drops an object into V8's dictionary mode, where every access
 * is a look-up. Up to Node 20, deleting its properties, last first, takes it back to its empty shape, and
 * they can be defined afresh. In later versions that too ends in dictionary mode.
 */
export const IS_SHAPE_UNDONE = parseInt(process.versions.v8) < 12;

/** What a property is to be. Undefined keeps it as it is, and null removes it. */
type Replacement = (key: PropertyKey) => PropertyDescriptor | undefined | null;

interface Properties {
  readonly object: object;
  readonly keys: readonly PropertyKey[];
  readonly descriptors: readonly (PropertyDescriptor | null)[];
}

/** Kept here, so that a change that is cut short can be finished. Mostly there is one at a time. */
const underWay: Properties[] = [];

/** Each property keeps its place in the order of keys. `first` adds any that must come before them. */
export function redefine(object: object, replacement: Replacement, first?: () => void): void {
  // `Reflect.ownKeys` takes three times as long.
  const keys: PropertyKey[] = Object.getOwnPropertyNames(object);
  for (const symbol of Object.getOwnPropertySymbols(object)) keys.push(symbol);
  if (!IS_SHAPE_UNDONE || !Object.isExtensible(object)) {
    first?.();
    for (const key of keys) {
      const descriptor = replacement(key);
      if (descriptor) Reflect.defineProperty(object, key, descriptor);
      else if (descriptor === null) Reflect.deleteProperty(object, key);
    }
    return;
  }
  const descriptors = keys.map((key) => {
    const descriptor = replacement(key);
    return descriptor === undefined ? Object.getOwnPropertyDescriptor(object, key)! : descriptor;
  });
  underWay.push({ object, keys, descriptors });
  for (let i = keys.length - 1; i >= 0 && Reflect.deleteProperty(object, keys[i]);) i--;
  first?.();
  finishRedefining(object);
}

/** Call it before anything that may follow a `redefine` which was cut short. */
export function finishRedefining(object: object): void {
  if (underWay.length === 0) return;
  const index = underWay.findLastIndex((each) => each.object === object);
  if (index < 0) return;
  const { keys, descriptors } = underWay[index];
  for (let i = 0; i < keys.length; i++) {
    const descriptor = descriptors[i];
    if (descriptor) Reflect.defineProperty(object, keys[i], descriptor);
    else Reflect.deleteProperty(object, keys[i]);
  }
  if (index === underWay.length - 1) underWay.pop();
  else underWay.splice(index, 1);
}
