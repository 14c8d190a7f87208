/**
 * The decoded values of stored fields that have `t.custom`. Like bytes, one cannot report its changes. So a writing
 * transaction keeps each that it reads or assigns as an original, and writes the field again when a look finds a change.
 */
import { hasCode } from '../../core/base/errors.js';
import { decodeBy } from '../format/custom.js';
import type { Kind } from '../format/kinds.js';
import { isObject } from '../format/properties.js';
import type { MappedField } from './mapped-class.js';
import type { Checker } from './check.js';
import { copyOfEncoded, Encoded, filledIn } from './encoded.js';
import { fixedValuesOf } from './fixed-values.js';
import type { Handle } from './handle.js';
import type { Journal } from './journal.js';
import type { Loans } from './loans.js';
import type { Originals } from './originals.js';
import { walk } from './plain-walk.js';
import type { Survey } from './survey.js';
import type { Transactions } from './transactions.js';

/** Inside `read`, the accessors keep no more than so many. */
const MAX_LENT_IN_READ = 16_384;

interface Parts {
  readonly transactions: Pick<Transactions, 'willCommit' | 'isRunning'>;
  readonly checker: Checker;
  readonly journal: Journal;
  readonly loans: Loans;
  readonly originals: Originals;
  readonly survey: Survey;
}

export class CustomValue {
  encoded: Encoded | undefined = undefined;
  /** Whether it is still the value of a field. */
  isInStore!: () => boolean;

  constructor(
    readonly field: MappedField,
    public value: unknown,
  ) {}
}

/** What an original needs of a kind. Its one item is another object whenever the value has changed. */
const CUSTOM = {
  itemsOf(held: CustomValue): unknown[] {
    try {
      return [(held.encoded = Encoded.of(held.field, held.value, held.encoded))];
    } catch (error) {
      // One that has left is kept only for a rollback, and need not be encodable.
      if (!held.encoded || held.isInStore()) throw error;
      return [];
    }
  },
  refill(held: CustomValue, items: ArrayLike<unknown>): void {
    if (items.length === 0) return;
    held.encoded = items[0] as Encoded;
    held.value = held.encoded.restored();
  },
} as Pick<Kind<CustomValue>, 'itemsOf' | 'refill'> as unknown as Kind;

export class CustomValues {
  private readonly held = new Map<MappedField, Map<number, CustomValue>>();
  private lentInRead = 0;

  constructor(private readonly parts: Parts) {}

  read(handle: Handle, field: MappedField): unknown {
    const { transactions, loans, survey } = this.parts;
    const held = this.held.get(field)?.get(handle.stamp);
    if (held) return (survey.lend(held), loans.lend(held.value));
    const fixed = fixedValuesOf(handle.object);
    // A change to one of them may change the others.
    for (const [other, own] of fixed?.has(field) ? fixed : []) {
      if (other === field || this.held.get(other)?.has(handle.stamp)) continue;
      const value = decoded(handle.storedValue(other), other, own);
      if (transactions.willCommit && isObject(value))
        this.keep(handle, new CustomValue(other, value));
    }
    const stored = handle.storedValue(field);
    const value = decoded(stored, field, fixed?.get(field));
    // What it was made from may change while the object's own page does not.
    if (!isObject(value)) return isObject(stored) ? loans.withhold(value) : value;
    if (transactions.willCommit) {
      this.keep(handle, new CustomValue(field, value));
    } else if (!transactions.isRunning) {
      return loans.withhold(value);
    } else if (++this.lentInRead % MAX_LENT_IN_READ === 0) {
      loans.recall();
    }
    return loans.lend(value);
  }

  /** If it refuses the value, nothing has changed. */
  write(handle: Handle, field: MappedField, value: unknown): void {
    const before = this.held.get(field)?.get(handle.stamp);
    if (before && before.value === value) return;
    this.store(handle, field, field.encode(value));
    const byStamp = this.heldOf(field);
    this.parts.journal.recordForSavepoint(
      () => void (before ? byStamp.set(handle.stamp, before) : byStamp.delete(handle.stamp)),
    );
    byStamp.delete(handle.stamp);
    if (isObject(value)) this.keep(handle, new CustomValue(field, value));
  }

  /** The field has been given another value behind its accessor's back. A rollback forgets that one in turn. */
  forget(stamp: number, name: string): void {
    const drop = (): void => {
      for (const [field, byStamp] of this.held) if (field.name === name) byStamp.delete(stamp);
    };
    const { journal } = this.parts;
    for (const [field, byStamp] of this.held) {
      const held = field.name === name && byStamp.get(stamp);
      if (held) journal.recordForSavepoint(() => void byStamp.set(stamp, held));
    }
    journal.recordForSavepoint(drop);
    drop();
  }

  /** They are the application's alone from now on. */
  clear(): void {
    if (this.held.size > 0) this.held.clear();
  }

  /** As `clear`, but for those whose originals have these values. */
  retain(kept: ReadonlySet<object>): void {
    for (const byStamp of this.held.values())
      for (const [stamp, held] of byStamp) if (!kept.has(held)) byStamp.delete(stamp);
  }

  private keep(handle: Handle, held: CustomValue): void {
    const { field } = held;
    const byStamp = this.heldOf(field);
    held.isInStore = () => byStamp.get(handle.stamp) === held && handle.exists();
    const refresh = (): void => {
      if (held.isInStore()) this.store(handle, field, held.encoded!.contents);
    };
    this.parts.originals.noticeStored(held, CUSTOM, {
      refresh,
      isUrgent: field.isIndexed || field.mayRefer,
    });
    byStamp.set(handle.stamp, held);
  }

  private store(handle: Handle, field: MappedField, encoded: unknown): void {
    handle.assign(field, encoded, this.checked(handle, field, encoded));
  }

  /** The field is written whole, but may keep the deleted objects that it has already, as any other does. */
  private checked(handle: Handle, field: MappedField, encoded: unknown): unknown {
    const { checker } = this.parts;
    try {
      return checker.check(field, encoded, 'copy', handle);
    } catch (error) {
      if (!hasCode(error, 'OBJECT_DELETED')) throw error;
      const had = new Set<number>();
      walk(handle.storedValue(field), { stored: ({ stamp }) => void had.add(stamp) });
      walk(encoded, {
        stored(referent) {
          if (!had.has(referent.stamp) && !referent.exists()) throw error;
        },
      });
      return checker.check(field, encoded, 'duplicate', handle);
    }
  }

  private heldOf(field: MappedField): Map<number, CustomValue> {
    if (!this.held.has(field)) this.held.set(field, new Map());
    return this.held.get(field)!;
  }
}

/** Into `own`, if there is one and it can take the value. */
function decoded(encoded: unknown, field: MappedField, own: object | undefined): unknown {
  const stored = copyOfEncoded(encoded);
  const { type, label } = field;
  return own ? filledIn(type, own, stored, label) : decodeBy(type, stored, label);
}
