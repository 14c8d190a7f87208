import { isPersistentInstance, storedNameOf } from '../format/class-names.js';
import { deepCopy } from '../format/copy.js';
import { decodeBy, encodeBy, hasCustom } from '../format/custom.js';
import { BLOB, OBJECT } from '../format/kinds.js';
import { modelOf } from '../schema/class-model.js';
import { construct } from '../schema/construction.js';
import type { FieldModel } from '../schema/model.js';
import { blobOf } from '../transaction/blobs/blob.js';
import { handleBehind } from '../transaction/handle.js';

/**
 * A deep copy that no store knows of, with the same cycles and sharing. Objects keep their classes,
 * so the copy can go into another store, or into this one as a second object. A reference to a deleted
 * object stays as it is.
 *
 * @example
 * ```ts
 * const copy = toPlain(store.root.top);
 * ```
 */
export function toPlain<T>(value: T): T {
  const encoded = new Map<object, [copy: Record<string, unknown>, fields: FieldModel[]]>();
  const result = deepCopy(value, {
    isCopied(object) {
      const handle = handleBehind(object);
      return handle ? object === value || handle.exists() : isPersistentInstance(object);
    },
    copy(inner, kind) {
      if (kind === BLOB) return blobOf(inner).unstoredCopy();
      if (kind !== OBJECT) return undefined;
      const mapped = handleBehind(inner)?.mapped;
      const copy = mapped?.model.construct ? construct(mapped.model) : OBJECT.copy(inner);
      const fields = mapped
        ? mapped.customFields.map(({ model }) => model)
        : customFieldsOfUnstored(inner);
      if (fields.length > 0) encoded.set(inner, [copy as Record<string, unknown>, fields]);
      return copy;
    },
    // A custom value is copied by way of what it encodes to.
    itemsOf(inner) {
      const fields = encoded.get(inner)?.[1];
      if (!fields) return undefined;
      return Object.entries(inner).flatMap(([name, item]: [string, unknown]) => {
        const field = fields.find((each) => each.name === name);
        return [name, field ? encodeBy(field.type, item, field.label) : item];
      });
    },
  });
  for (const [copy, fields] of encoded.values())
    for (const { name, type, label } of fields)
      if (Object.hasOwn(copy, name)) copy[name] = decodeBy(type, copy[name], label);
  return result;
}

function customFieldsOfUnstored(object: object): FieldModel[] {
  for (let p = Reflect.getPrototypeOf(object); p !== null; p = Reflect.getPrototypeOf(p)) {
    if (storedNameOf(p.constructor) === undefined) continue;
    const { fields } = modelOf(p.constructor, 'The class given to toPlain');
    return fields.filter(({ type }) => hasCustom(type));
  }
  return [];
}
