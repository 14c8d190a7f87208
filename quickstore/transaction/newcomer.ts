/** An object made with `new` that the running transaction has stored, and its steps into the store. */
import { QuickStoreError } from '../../core/base/errors.js';
import type { PageId } from '../../core/page/page.js';
import type { ObjectId } from '../format/cell.js';
import { enumerableSymbolOf } from '../format/properties.js';
import type { Records } from '../records/records.js';
import type { MappedClass } from './catalog.js';
import { Kept, type Checker, type Purpose } from './check.js';
import type { Encoder } from './encoder.js';
import { deleted, type Handle } from './handle.js';
import type { IdentityTable } from './identity-table.js';
import { MAX_RESERVED_BYTES } from './live-values.js';

export interface NewcomerParts {
  readonly records: Records;
  readonly checker: Checker;
  readonly encoder: Encoder;
  readonly identities: IdentityTable;
}

export class Newcomer {
  isAdded = false;
  /** For each field, a body that is waiting for its value. */
  private bodies: (ObjectId | undefined)[] = [];
  /** If it has been withdrawn: its properties as they were. */
  private remains: PropertyDescriptorMap | undefined;

  constructor(
    private readonly parts: NewcomerParts,
    readonly handle: Handle,
    /** The page, or the object, that it should be near. */
    readonly near: PageId | Handle | undefined,
    /** That of the journal's level in which it came. */
    readonly serial: number,
  ) {}

  place(near: PageId | undefined): void {
    const { handle } = this;
    const { mapped, object } = handle;
    const { records, encoder, identities } = this.parts;
    const sizes = mapped.fields.map((field) =>
      encoder.bodyBytes(field, Reflect.get(object, field.name)),
    );
    // A getter may have had it placed, by making a query.
    if (handle.state !== 'arrived') return;
    records.client.asOneChange(() => {
      const row = records.create(mapped.layout, this.isAdded, near);
      handle.identify(row, identities);
      handle.become('placed');
      this.bodies = sizes.map((size) => {
        if (size === undefined || size > MAX_RESERVED_BYTES) return undefined;
        return records.bodies.create(new Uint8Array(size), row.page);
      });
    });
  }

  /** It has been placed. */
  write(purpose: Purpose): void {
    const { handle, parts } = this;
    const values = checkedValues(parts.checker, handle.mapped, handle.object, purpose, true);
    // A getter may have deleted it.
    if (handle.state === 'placed')
      parts.records.client.asOneChange(() => this.writeValues(values));
  }

  /** The caller destroys its record. */
  withdraw(): void {
    const { object, mapped } = this.handle;
    for (const body of this.bodies) if (body) this.parts.records.bodies.destroy(body);
    const refuse = (): never => {
      throw deleted(mapped);
    };
    this.remains = Object.getOwnPropertyDescriptors(object);
    const tombstone = { get: refuse, set: refuse, enumerable: true, configurable: true };
    for (const { name } of mapped.fields) Reflect.defineProperty(object, name, tombstone);
    this.handle.become('withdrawn');
  }

  reinstate(): void {
    const { remains, handle } = this;
    const { object, mapped } = handle;
    if (!remains) return;
    if (handle.state === 'withdrawn') handle.become('placed');
    for (const { name } of mapped.fields) {
      if (Object.hasOwn(remains, name)) Reflect.defineProperty(object, name, remains[name]);
      else Reflect.deleteProperty(object, name);
    }
    this.remains = undefined;
  }

  private writeValues(values: readonly unknown[]): void {
    const { handle } = this;
    const { mapped } = handle;
    const { records, encoder } = this.parts;
    const bodies = this.bodies.map((body, i) => {
      const size =
        values[i] instanceof Kept ? undefined : encoder.bodyBytes(mapped.fields[i], values[i]);
      if (!body || records.bodies.size(body) === size) return body;
      records.bodies.destroy(body);
      return undefined;
    });
    encoder.record(handle, mapped, values, bodies);
    // Only now are the objects that it refers to sure to have ids.
    records.lateEntries.enter(handle);
    handle.become('written');
  }
}

/** Until it is `complete`, a field may lack its value: the constructor may still be running. */
export function checkedValues(
  checker: Checker,
  mapped: MappedClass,
  object: object,
  purpose: Purpose,
  isComplete: boolean,
): unknown[] {
  checkProperties(object, mapped);
  return mapped.fields.map((field) => {
    const value = (object as Record<string, unknown>)[field.name];
    const isDue = isComplete || (value !== undefined && value !== null);
    return isDue ? checker.check(field, value, purpose) : value;
  });
}

/** Refuses an object with state that would be lost, or whose fields could not become accessors. */
function checkProperties(object: object, mapped: MappedClass): void {
  let fixed: string | undefined;
  for (const name of Object.getOwnPropertyNames(object)) {
    if (mapped.fieldsByName.has(name)) {
      if (!Object.getOwnPropertyDescriptor(object, name)!.configurable) fixed ??= name;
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
  if (!Object.isExtensible(object)) {
    throw new QuickStoreError(
      'INVALID_VALUE',
      `A frozen or sealed ${mapped.name} cannot be stored, as its fields must become accessors. Store a copy from toPlain, and give such copies to a library that freezes what it is given.`,
    );
  }
  if (fixed !== undefined) {
    throw new QuickStoreError(
      'INVALID_VALUE',
      `${mapped.name}.${fixed} is not configurable, so it cannot become an accessor. Assign it in the usual way, or define it with configurable: true.`,
    );
  }
}
