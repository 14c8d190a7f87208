import { QuickStoreError } from '../../core/base/errors.js';
import { NO_PAGE, type PageId } from '../../core/page/page.js';
import type { ObjectId } from '../../core/storage/object-id.js';
import { BODY_TAG } from '../format/stored-schema.js';
import { checkValue } from './check.js';
import { enumerableSymbolOf } from '../format/kinds.js';
import type { MappedClass } from './catalog.js';
import { fillRecord } from './creation.js';
import { attachHandle } from './handle.js';
import { deleted, type Handle } from '../binding/mapped-handle.js';
import type { Heap } from '../store/assemble.js';

/** Bodies up to this size get their room along with their owner, so as to sit beside it. */
const MAX_RESERVED_BYTES = 1024;

interface Properties {
  readonly keys: readonly PropertyKey[];
  readonly descriptors: readonly PropertyDescriptor[];
}

/** An object made with `new` that the running transaction has stored, and its steps into the store. */
export class Newcomer {
  isAdded = false;
  /** For each field, a body that is waiting for its value. */
  private bodies: (ObjectId | undefined)[] = [];
  /** If it has been deleted: its properties as they were. */
  private remains: PropertyDescriptorMap | undefined;
  /** Kept here, so that an `adopt` that is cut short can start again. */
  private properties: Properties | undefined;

  constructor(
    readonly handle: Handle,
    /** The page, or the object, that it should be near. */
    readonly near: PageId | Handle | undefined,
  ) {}

  get isDeleted(): boolean {
    return this.remains !== undefined;
  }

  place(near: PageId | undefined): void {
    const { heap, mapped, object } = this.handle;
    const sizes = mapped.fields.map((field) =>
      heap.encoder.bodyBytes(field, Reflect.get(object, field.name)),
    );
    // A getter may have had it placed, by making a query.
    if (this.handle.page !== NO_PAGE) return;
    heap.client.asOneChange(() => {
      const row = heap.records.create(mapped.layout, this.isAdded, near);
      this.handle.identify(row);
      this.bodies = sizes.map((size) => {
        if (size === undefined || size > MAX_RESERVED_BYTES) return undefined;
        return heap.objects.create(heap.file, new Uint8Array(size), BODY_TAG, row.page);
      });
    });
  }

  /** It has been placed. */
  write(): void {
    const { heap, mapped, object } = this.handle;
    const values = checkedValues(heap, mapped, object, true);
    // A getter may have deleted it.
    if (!this.isDeleted) heap.client.asOneChange(() => this.writeValues(values));
  }

  private writeValues(values: readonly unknown[]): void {
    const { handle } = this;
    const { heap, mapped } = handle;
    const bodies = this.bodies.map((body, i) => {
      if (
        !body ||
        heap.objects.size(body) === heap.encoder.bodyBytes(mapped.fields[i], values[i])
      ) {
        return body;
      }
      heap.objects.destroy(body);
      return undefined;
    });
    fillRecord(heap, handle, mapped, values, bodies);
    // Only now are the objects that it refers to sure to have ids.
    for (const index of mapped.layout.indexes) {
      if (index.stored.unique) index.checkFree(heap.records.keysOf(handle, index), handle.stamp);
    }
    heap.records.reindex(handle, 'insert');
  }

  /**
   * Each property keeps its place in the order of keys.
   *
   * Turning a data property into an accessor drops an object into V8's dictionary mode, where
   * every access is a look-up. Deleting its properties, last first, takes it back to its
   * empty shape instead; from Node 22 on that no longer helps.
   */
  adopt(): void {
    const { handle } = this;
    const { object, mapped } = handle;
    if (this.isDeleted) return attachHandle(handle);
    const { keys, descriptors } = (this.properties ??= finalProperties(object, mapped));
    for (let i = keys.length - 1; i >= 0 && Reflect.deleteProperty(object, keys[i]);) i--;
    attachHandle(handle);
    mapped.accessors.prepare(object);
    keys.forEach((key, i) => Object.defineProperty(object, key, descriptors[i]));
    for (const field of mapped.fields) {
      if (!Object.hasOwn(object, field.name))
        Object.defineProperty(object, field.name, mapped.descriptorOf(field));
    }
    handle.hasAccessors = true;
  }

  /** The caller destroys its record. */
  delete(): void {
    const { heap, object, mapped } = this.handle;
    for (const body of this.bodies) if (body) heap.objects.destroy(body);
    const refuse = (): never => {
      throw deleted(mapped);
    };
    this.remains = Object.getOwnPropertyDescriptors(object);
    const tombstone = { get: refuse, set: refuse, enumerable: true, configurable: true };
    for (const { name } of mapped.fields) Reflect.defineProperty(object, name, tombstone);
    this.handle.hasAccessors = true;
  }

  undelete(): void {
    const { remains, handle } = this;
    const { object, mapped } = handle;
    if (!remains) return;
    for (const { name } of mapped.fields) {
      if (Object.hasOwn(remains, name)) Reflect.defineProperty(object, name, remains[name]);
      else Reflect.deleteProperty(object, name);
    }
    this.remains = undefined;
    handle.hasAccessors = false;
  }
}

function finalProperties(object: object, mapped: MappedClass): Properties {
  const keys = Reflect.ownKeys(object);
  const descriptors = keys.map((key) => {
    const field = mapped.fieldsByName.get(key as string);
    return field ? mapped.descriptorOf(field) : Object.getOwnPropertyDescriptor(object, key)!;
  });
  return { keys, descriptors };
}

/** Until it is `complete`, a field may lack its value: the constructor may still be running. */
export function checkedValues(
  heap: Heap,
  mapped: MappedClass,
  object: object,
  isComplete: boolean,
): unknown[] {
  checkProperties(object, mapped);
  return mapped.fields.map((field) => {
    const value = (object as Record<string, unknown>)[field.name];
    const isDue = isComplete || (value !== undefined && value !== null);
    return isDue ? checkValue(heap, field, value) : value;
  });
}

/** Refuses an object with state that would be lost, or that `adopt` could not change. */
function checkProperties(object: object, mapped: MappedClass): void {
  let canAdopt = Object.isExtensible(object);
  for (const name of Object.getOwnPropertyNames(object)) {
    if (mapped.fieldsByName.has(name)) {
      canAdopt &&= Object.getOwnPropertyDescriptor(object, name)!.configurable === true;
    } else if (!mapped.model.transients.has(name)) {
      throw new QuickStoreError(
        'UNDECLARED_FIELD',
        `${mapped.name}.${name} is neither a field nor transient, so its value would be lost. Mark it with @field or @transient.`,
      );
    }
  }
  const symbol = enumerableSymbolOf(object);
  if (symbol) {
    throw new QuickStoreError(
      'UNDECLARED_FIELD',
      `A ${mapped.name} has the property ${String(symbol)}, whose value would be lost. Give it a name and mark it with @field or @transient, or make it non-enumerable.`,
    );
  }
  if (!canAdopt) {
    throw new QuickStoreError(
      'INVALID_VALUE',
      `A frozen or sealed ${mapped.name} cannot be stored, as its fields must become accessors.`,
    );
  }
}
