/** `onDelete: 'clear'`, in the values that are still the application's own. `clearing.ts` has the rule. */
import { CellKind, MAX_NESTING } from '../../format/cell.js';
import { deepCopy } from '../../format/copy.js';
import { isCollection, kindOf, LIST, OBJECT, type Kind } from '../../format/kinds.js';
import type { Path } from '../../format/path.js';
import { isObject } from '../../format/properties.js';
import { describeType } from '../../format/stored-type.js';
import { mapTargets, required } from '../../format/types.js';
import { attachmentOf, type Attachment } from '../attachment.js';
import type { Originals } from '../originals.js';

/** For a value that cannot stay where it is. */
export const GONE = Symbol('gone');

interface Parts {
  readonly originals: Originals;
  isDeleted(object: object): boolean;
  holdsDeleted(collection: object): boolean;
  /** For a stored value that lies in a plain one. True if it cannot stay. */
  clearStored(attachment: Attachment): boolean;
}

export class PlainClearing {
  private readonly enclosing: object[] = [];

  constructor(private readonly parts: Parts) {}

  /** For a field of an object made with `new`. */
  field(object: object, path: Path): void {
    this.changing(object, () => {
      const value: unknown = Reflect.get(object, path.name!);
      const kept = this.value(value, path);
      if (!Object.is(kept, value)) Reflect.set(object, path.name!, kept === GONE ? null : kept);
    });
  }

  /** False, with nothing done, unless it is a Set or a Map that has the key, and reports its changes. */
  removeKey(table: unknown, key: object | undefined): boolean {
    const { originals } = this.parts;
    const isWatched = !originals.isBusy && !!originals.of(table)?.hooks;
    return isWatched && (table instanceof Set || table instanceof Map) && table.delete(key);
  }

  /** Gives what is to be in its place: itself, a copy if it cannot be changed, or GONE. */
  value(value: unknown, path: Path): unknown {
    if (!isObject(value)) return value;
    const { enclosing, parts } = this;
    const kind = kindOf(value);
    if (!kind) return parts.isDeleted(value) ? GONE : value;
    if (!isCollection(kind) || enclosing.length > MAX_NESTING || enclosing.includes(value))
      return value;
    const attachment = attachmentOf(value);
    if (attachment && hasSameForm(attachment.anchor.path, path))
      return parts.clearStored(attachment) ? GONE : value;
    // Its body is of another type, and what is right here might break that.
    if (attachment) return parts.holdsDeleted(value) ? this.value(deepCopy(value), path) : value;
    enclosing.push(value);
    const kept = this.changing(value, () =>
      kind === LIST || kind === OBJECT
        ? this.properties(value, kind, path)
        : this.entries(value as Map<unknown, unknown>, kind, path),
    );
    enclosing.pop();
    return kept;
  }

  private properties(value: object, kind: Kind, path: Path): unknown {
    const items = Array.from(kind.itemsOf(value));
    const kept: unknown[] = [];
    for (const [i, item] of items.entries()) {
      const isKey = kind === OBJECT && i % 2 === 0;
      const place = kind === LIST ? path.element : memberOf(path, items[i - 1] as string);
      const inner = isKey ? item : this.value(item, place);
      if (inner !== GONE) kept.push(inner);
      else if (kind === LIST) continue;
      else if (place.allowsNull) kept.push(null);
      else return GONE;
    }
    if (items.every((item, i) => i < kept.length && Object.is(item, kept[i]))) return value;
    const changed = Object.isExtensible(value) ? value : kind.copy(value);
    kind.refill(changed, kept);
    return changed;
  }

  /** Each by itself, so that a loop over the Set or Map goes on as it would after any delete. */
  private entries(table: Map<unknown, unknown>, kind: Kind, path: Path): object {
    const isSet = kind.cells[0] === CellKind.set;
    for (const [key, element] of [...table.entries()]) {
      const keptKey = this.value(key, path.key);
      const kept = isSet ? keptKey : this.value(element, path.element);
      if (!Object.is(keptKey, key) || kept === GONE) table.delete(key);
      if (keptKey === GONE || kept === GONE) continue;
      if (Object.is(keptKey, key) && Object.is(kept, element)) continue;
      if (isSet) (table as unknown as Set<unknown>).add(keptKey);
      else table.set(keptKey, kept);
    }
    return table;
  }

  /** A look on either side dates the change, and has a rollback take it back. */
  private changing<T>(value: object, change: () => T): T {
    const { originals } = this.parts;
    const original = originals.of(value);
    if (original) originals.look(original);
    const result = originals.quietly(change);
    if (original) originals.look(original);
    return result;
  }
}

/** The classes that they refer to do not count. */
function hasSameForm(a: Path, b: Path): boolean {
  const formOf = ({ type }: Path): string => describeType(mapTargets(required(type), () => ''));
  return formOf(a) === formOf(b);
}

/** An unchecked struct may have any property. */
function memberOf(path: Path, name: string | undefined): Path {
  return (path.takes === 'struct' && path.memberNamed(name!)) || path.property(name ?? '');
}
