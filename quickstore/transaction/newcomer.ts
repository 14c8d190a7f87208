/** An object made with `new` that the running transaction has stored, and its steps into the store. */
import { QuickStoreError } from '../../core/base/errors.js';
import type { PageId } from '../../core/page/page.js';
import { enumerableSymbolOf } from '../format/properties.js';
import type { Records } from '../records/records.js';
import { unchangeable, uncoverBacklinks } from '../schema/backlinks.js';
import { checkLoadable, isRemade } from '../schema/construction.js';
import type { MappedClass } from './mapped-class.js';
import type { Checker, Purpose } from './check.js';
import type { Encoder } from './encoder.js';
import { deleted, type Handle } from './handle.js';
import type { IdentityTable } from './identity-table.js';
import type { Step } from './journal.js';
import type { TermCounts } from './terms/term-counts.js';

export interface NewcomerParts {
  readonly records: Records;
  readonly checker: Checker;
  readonly encoder: Encoder;
  readonly identities: IdentityTable;
  readonly termCounts: TermCounts;
}

/** It is also the step that takes its arrival back. */
export class Newcomer implements Step {
  isAdded = false;
  /** If it has been withdrawn: its properties as they were. */
  private remains: PropertyDescriptorMap | undefined = undefined;

  constructor(
    private readonly parts: NewcomerParts,
    readonly handle: Handle,
    /** The page, or the object, that it should be near. */
    readonly near: PageId | Handle | undefined,
    /** That of the journal's level in which it came. */
    readonly serial: number,
    private readonly undoArrival: (handle: Handle) => void,
  ) {}

  undo(): void {
    this.undoArrival(this.handle);
  }

  place(near: PageId | undefined): void {
    const { handle } = this;
    const { records, identities } = this.parts;
    records.client.asOneChange(() => {
      handle.identify(records.create(handle.mapped.layout, this.isAdded, near), identities);
      handle.become('placed');
    });
  }

  /** It has been placed. */
  write(purpose: Purpose): void {
    const { handle, parts } = this;
    const values = checkedValues(parts.checker, handle.mapped, handle.object, purpose, true);
    // A getter may have deleted it.
    if (handle.state === 'placed') parts.records.client.asOneChange(() => this.writeValues(values));
  }

  /** The caller destroys its record. */
  withdraw(): void {
    const { object, mapped } = this.handle;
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
    const { records, encoder, termCounts } = this.parts;
    encoder.record(handle, mapped, values);
    // Only now are the objects that it refers to sure to have ids.
    records.lateEntries.enter(handle);
    termCounts.countRow(handle, 1);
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
  const { code } = mapped;
  const values = code.valuesOf(object);
  for (const field of mapped.customFields)
    values[field.position] = field.encode(values[field.position]);
  for (const field of code.hasGoodScalars(values) ? mapped.cellFields : mapped.fields) {
    const value = values[field.position];
    const isDue = isComplete || (value !== undefined && value !== null);
    if (isDue)
      values[field.position] = checker.check(
        field,
        value,
        field.isCustom && purpose === 'commit' ? 'copy' : purpose,
      );
  }
  return values;
}

/** Refuses an object with state that would be lost, or whose fields could not become accessors. */
function checkProperties(object: object, mapped: MappedClass): void {
  let fixed: string | undefined;
  checkLoadable(mapped.model);
  uncoverBacklinks(object, mapped.model);
  const names = Object.getOwnPropertyNames(object);
  for (let i = 0; i < names.length; i++) {
    const name = names[i];
    if (name === mapped.fields[i]?.name || mapped.fieldsByName.has(name)) {
      if (!Object.getOwnPropertyDescriptor(object, name)!.configurable) fixed ??= name;
    } else if (mapped.model.backlinks.has(name)) {
      throw unchangeable(`${mapped.name}.${name}`);
    } else if (!mapped.model.transients.has(name) && !isRemade(mapped.model, object, name)) {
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
