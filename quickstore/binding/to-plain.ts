import { isPersistentInstance } from '../format/class-names.js';
import { deepCopy } from '../format/copy.js';
import { decodeBy } from '../format/custom.js';
import { BLOB, OBJECT } from '../format/kinds.js';
import { construct } from '../schema/construction.js';
import { blobOf } from '../transaction/blobs/blob.js';
import { handleBehind } from '../transaction/handle.js';
import type { MappedClass, MappedField } from '../transaction/mapped-class.js';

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
  const encoded: [copy: Record<string, unknown>, fields: readonly MappedField[]][] = [];
  const copyOfStored = (object: object, { model, customFields }: MappedClass): object => {
    const copy = model.construct ? construct(model) : OBJECT.copy(object);
    if (customFields.length > 0) encoded.push([copy as Record<string, unknown>, customFields]);
    return copy;
  };
  const result = deepCopy(value, {
    isCopied(object) {
      const handle = handleBehind(object);
      return handle ? object === value || handle.exists() : isPersistentInstance(object);
    },
    copy(inner, kind) {
      if (kind === BLOB) return blobOf(inner).unstoredCopy();
      const mapped = handleBehind(inner)?.mapped;
      return mapped && copyOfStored(inner, mapped);
    },
    // A custom value is copied by way of what it encodes to.
    itemsOf(inner) {
      const mapped = handleBehind(inner)?.mapped;
      if (!mapped?.customFields.length) return undefined;
      return Object.entries(inner).flatMap(([name, item]: [string, unknown]) => [
        name,
        mapped.fieldsByName.get(name)?.encode(item) ?? item,
      ]);
    },
  });
  for (const [copy, fields] of encoded)
    for (const { name, type, label } of fields) copy[name] = decodeBy(type, copy[name], label);
  return result;
}
