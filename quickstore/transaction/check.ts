/** Decides whether a value may be stored. It runs before any write, so a refusal changes nothing. */
import { QuickStoreError } from '../../core/base/errors.js';
import { MAX_NESTING } from '../format/cell.js';
import { isPersistentInstance, storedNameOf } from '../format/class-names.js';
import {
  BLOB,
  isBinary,
  DATE,
  kindOf,
  kindOfType,
  KINDS,
  OBJECT,
  TYPED_ARRAY,
  type Kind,
} from '../format/kinds.js';
import type { Check } from '../format/kinds/kind.js';
import { nameOfArray } from '../format/kinds/typed-array.js';
import type { Path } from '../format/path.js';
import { isObject } from '../format/properties.js';
import { describeValue, misfit, tooDeep } from '../format/refusals.js';
import { scalarOf } from '../format/scalars.js';
import { isSameType } from '../format/stored-type.js';
import { isInterface, required } from '../format/types.js';
import { depthIn, type Anchor, type Holder } from './anchor.js';
import { Attachment, attachmentOf } from './attachment.js';
import { blobOf } from './blobs/blob.js';
import type { Catalog } from './catalog.js';
import { deleted, handleBehind, handleOf, type Handle } from './handle.js';
import type { RevisionWatch } from './revision-watch.js';
import type { Semantics } from './semantics.js';
import type { StoredValues } from './stored-values.js';

/**
 * | Purpose   | The value                             | A stored value in it | A deleted object in it   |
 * | --------- | ------------------------------------- | -------------------- | ------------------------ |
 * | copy      | is copied now                         | is copied            | is refused               |
 * | put       | stays live                            | may be moved         | is refused               |
 * | vet       | is live, and was put in before        | may be moved         | may have been there first |
 * | commit    | is live, and is being encoded         | may be moved         | may have been there first |
 * | duplicate | is stored, and has a second place     | is copied            | stays                    |
 *
 * In a field that has `onDelete`, a deleted object is always refused. In one that has terms, nothing is moved.
 */
export type Purpose = 'copy' | 'put' | 'vet' | 'commit' | 'duplicate';

/** In a checked value: one that is to stay itself, where any other is only copied. */
export class Kept {
  constructor(
    readonly value: object,
    readonly kind: Kind,
    /** If it is stored, and its body will do for the new cell as it is. */
    readonly stored?: Anchor,
    /** At commit, if it is or was stored, and must be encoded again. */
    readonly copy?: object,
  ) {}
}

/** One check of a value that may have others inside it. */
interface Pass {
  readonly purpose: Purpose;
  readonly depth: number;
  /** The values that this one lies within. */
  readonly enclosing: object[];
  /** How many of those are stored in this store. */
  storedCount: number;
  readonly check: Check;
}

interface Parts {
  readonly catalog: Catalog;
  readonly revisions: RevisionWatch;
  readonly semantics: Semantics;
  readonly storedValues: StoredValues;
}

const ANYTHING = `a primitive other than a symbol, ${KINDS.map((kind) => kind.expected).join(', ')}, or an object of a persistent class`;

export class Checker {
  /** The stamps of deleted objects that a live value or a newcomer may have held since before. */
  readonly deletedWhileHeld = new Set<number>();
  /** That of the revisions as the transaction began. */
  private era = 0;

  constructor(private readonly parts: Parts) {}

  begin(): void {
    if (this.deletedWhileHeld.size > 0) this.deletedWhileHeld.clear();
    this.era = this.parts.revisions.era;
  }

  /**
   * Returns the value to store in a cell of `holder`. Each collection and plain object in it is a copy,
   * so that the application's getters and iterators run once, here, and what is stored is what was checked.
   */
  check(path: Path, value: unknown, purpose: Purpose, holder?: Holder): unknown {
    if (!isObject(value)) return checkPrimitive(path, value);
    if (path.takes === 'ref') return this.reference(path, value, purpose, 0);
    const check: Check = (at, inner) =>
      isObject(inner) ? this.object(at, inner, pass) : checkPrimitive(at, inner);
    const pass: Pass = { purpose, depth: depthIn(holder), enclosing: [], storedCount: 0, check };
    return this.object(path, value, pass);
  }

  /** An object that is to be referred to, or added. Gives the object itself for a Proxy of one. */
  checkObject(object: object, label: string): object {
    return this.checkedHandle(object, label)?.object ?? object;
  }

  private checkedHandle(object: object, place: string | Path): Handle | undefined {
    const { catalog } = this.parts;
    const handle = handleBehind(object);
    if (!handle && !catalog.findClassOfObject(object))
      catalog.classOfObject(object, labelOf(place));
    if (handle && handle.mapped.catalog !== catalog) throw wrongStore(handle, labelOf(place));
    return handle;
  }

  private object(path: Path, value: object, pass: Pass): unknown {
    const { purpose, storedCount } = pass;
    if (path.takes === 'ref') return this.reference(path, value, purpose, storedCount);
    const isAny = path.takes === 'any';
    if (isAny && handleOf(value)) return this.referent(value, path, purpose, storedCount);
    const kind = kindOf(value);
    if (!kind && (isAny || isInterface(required(path.type))) && isPersistentInstance(value))
      return this.referent(value, path, purpose, storedCount);
    if (!kind || (!isAny && kind.type !== path.takes)) throw misfit(path, expectedAt(path), value);
    if (kind === TYPED_ARRAY && !isAny && `a ${nameOfArray(value)}` !== expectedAt(path))
      throw misfit(path, expectedAt(path), value);
    return this.value(path, value, kind, pass);
  }

  private reference(path: Path, value: object, purpose: Purpose, storedCount: number): object {
    if (this.parts.catalog.isOfClass(value, path.target))
      return this.referent(value, path, purpose, storedCount);
    throw misfit(path, expectedAt(path), value);
  }

  private referent(given: object, path: Path, purpose: Purpose, storedCount: number): object {
    const handle = this.checkedHandle(given, path);
    if (!handle) return given;
    const { object } = handle;
    const { era } = this.parts.revisions;
    if (handle.isPlain || !this.mustExist(handle, path, purpose, storedCount)) return object;
    if (!handle.exists()) throw deleted(handle.mapped);
    handle.era = era;
    return object;
  }

  private mustExist(
    { stamp, era }: Handle,
    path: Path,
    purpose: Purpose,
    storedCount: number,
  ): boolean {
    const { semantics, revisions } = this.parts;
    const isNew = purpose === 'copy' || purpose === 'put';
    if (purpose === 'duplicate') return false;
    if (path.isGoverned) return true;
    if (!isNew && this.deletedWhileHeld.has(stamp)) return false;
    // Under any rules, nothing should link to one that `gc` has deleted since it was loaded.
    return era !== revisions.era || (semantics.refusesDeletedObjects && storedCount === 0);
  }

  private value(path: Path, value: object, kind: Kind, pass: Pass): unknown {
    const { purpose } = pass;
    // One that is gone from its store throws.
    if (kind === BLOB) void blobOf(value).size;
    const stored = this.parts.storedValues.anchorOf(value, kind);
    if (stored && this.mayMove(stored, kind, path, purpose)) return new Kept(value, kind, stored);
    const copy = kind.check ? this.contents(path, value, kind, !!stored, pass) : value;
    const isFacade = purpose === 'commit' && kind !== BLOB && Attachment.behind(value);
    return isFacade ? new Kept(value, kind, undefined, copy) : copy;
  }

  private mayMove(stored: Anchor, kind: Kind, path: Path, purpose: Purpose): boolean {
    if (purpose === 'copy' || purpose === 'duplicate' || !stored.holder) return false;
    // A date lies in its cell. A blob that is assigned is a version, and an indexed array is a key.
    if (kind === DATE || (kind === BLOB && purpose !== 'commit')) return false;
    if (isBinary(kind) && (stored.path.isIndexed || path.isIndexed)) return false;
    if (kind !== BLOB && (stored.path.hasTerms || path.hasTerms)) return false;
    if (!kind.check) return true;
    // `gc` may have deleted what a value refers to, once that had left its place.
    if (this.era !== this.parts.revisions.era) return false;
    return isSameType(required(stored.path.type), required(path.type));
  }

  private contents(path: Path, value: object, kind: Kind, isStored: boolean, pass: Pass): object {
    const { enclosing } = pass;
    if (
      kind !== OBJECT &&
      Reflect.getPrototypeOf(value) !== kind.mutators?.prototype &&
      isOfSubclass(value)
    ) {
      throw new QuickStoreError(
        'INVALID_VALUE',
        `${path.subject} is a ${value.constructor.name}, which would be read back as ${kind.expected}. Copy it into a plain one.`,
      );
    }
    if (enclosing.includes(value)) {
      throw new QuickStoreError(
        'INVALID_VALUE',
        `${path.subject} is ${describeValue(value)} that contains itself. Only persistent objects can form a cycle.`,
      );
    }
    if (pass.depth + enclosing.length >= MAX_NESTING) throw tooDeep(path);
    enclosing.push(value);
    pass.storedCount += Number(isStored);
    const { purpose } = pass;
    // A stored one is not copied, so the encoder checks it again.
    const isVisited =
      purpose === 'put' ||
      purpose === 'vet' ||
      (purpose !== 'commit' && attachmentOf(value) !== undefined);
    const checked = kind.check!(value, path, pass.check, isVisited);
    pass.storedCount -= Number(isStored);
    enclosing.pop();
    return checked;
  }
}

function checkPrimitive(path: Path, value: unknown): unknown {
  if (value === null || value === undefined ? path.allowsNull : isPlainly(path, value))
    return value;
  const type = required(path.type);
  const isAccepted =
    type.kind === 'any'
      ? typeof value !== 'symbol' && typeof value !== 'function'
      : type.kind === 'enum'
        ? type.values.includes(value as string)
        : (scalarOf(type)?.accepts(value) ?? typeof value === type.kind);
  if (isAccepted) return value;
  throw misfit(path, expectedAt(path), value);
}

/** The commonest cases, with no look at the type. */
function isPlainly({ takes }: Path, value: unknown): boolean {
  if (typeof value === 'string') return takes === 'string' || takes === 'any';
  return typeof value === 'number' && (takes === 'number' || takes === 'any');
}

function labelOf(place: string | Path): string {
  return typeof place === 'string' ? place : place.label;
}

/** Completes "must be …". */
function expectedAt(path: Path): string {
  const type = required(path.type);
  if (type.kind === 'any') return ANYTHING;
  if (type.kind === 'ref') return `a ${storedNameOf(type.target())}`;
  if (type.kind === 'typedArray') return `a ${type.array}`;
  if (type.kind === 'enum') return `one of ${type.values.map((v) => JSON.stringify(v)).join(', ')}`;
  return (scalarOf(type) ?? kindOfType(type))?.expected ?? `a ${type.kind}`;
}

/** For an array, a Set or a Map, whose own prototype comes straight from Object's. */
function isOfSubclass(value: object): boolean {
  let depth = 0;
  for (let p = Reflect.getPrototypeOf(value); p !== null; p = Reflect.getPrototypeOf(p)) depth++;
  return depth > 2;
}

function wrongStore({ mapped }: Handle, label: string): QuickStoreError {
  return new QuickStoreError(
    'WRONG_STORE',
    `${label} cannot take this ${mapped.name}: it belongs to another store, or to an earlier opening of this one. Copy it with toPlain, or read it again.`,
  );
}
