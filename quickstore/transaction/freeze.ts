/** `freezeOriginals`: makes a write to a value that has been committed throw, where it would be lost. */
import { QuickStoreError } from '../../core/base/errors.js';
import { BLOB, isBinary, KINDS, LIST, type Kind } from '../format/kinds.js';
import { hiddenProperties } from '../format/properties.js';
import { Attachment } from './attachment.js';
import { walk } from './plain-walk.js';

/** Freezing does not stop the methods of a Set, a Map or a Date. */
const REFUSALS = new Map(
  KINDS.map((kind) => {
    const refuse = (): never => {
      throw new QuickStoreError(
        'READ_ONLY',
        `This ${kind.title} is the original of a value that has been stored, under freezeOriginals or by migrate's each. Read the field again, and change that.`,
      );
    };
    const names = kind === LIST ? [] : (kind.mutators?.names ?? []);
    return [kind, hiddenProperties(Object.fromEntries(names.map((name) => [name, refuse])))];
  }),
);

export function freezeDeeply(first: unknown, isSpared?: (value: object) => boolean): void {
  walk(first, { value: (value, kind) => isSpared?.(value) || freeze(value, kind) });
}

function freeze(value: object, kind: Kind): void {
  if (isBinary(kind) || kind === BLOB || Attachment.behind(value)) return;
  if (Object.isExtensible(value)) Object.defineProperties(value, REFUSALS.get(kind)!);
  Object.freeze(value);
}
