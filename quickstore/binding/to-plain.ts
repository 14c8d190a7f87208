import { isPersistentInstance } from '../format/class-names.js';
import { deepCopy } from '../format/copy.js';
import { BLOB } from '../format/kinds.js';
import { Blob, blobOf } from '../transaction/blobs/blob.js';
import { handleBehind } from '../transaction/handle.js';
import { wrapBlob } from './large-object.js';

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
  return deepCopy(value, {
    isCopied(object) {
      const handle = handleBehind(object);
      return handle ? object === value || handle.exists() : isPersistentInstance(object);
    },
    copy: (inner, kind) => (kind === BLOB ? wrapBlob(new Blob(blobOf(inner).pieces())) : undefined),
  });
}
