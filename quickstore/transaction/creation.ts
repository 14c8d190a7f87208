/** `store.create` and `store.load`, which make records from values, and the assigning half of `store.upsert`. */
import { hasCode, QuickStoreError } from '../../core/base/errors.js';
import { deepCopy } from '../format/copy.js';
import { decodeBy } from '../format/custom.js';
import { isEncodable } from '../format/keys.js';
import { isObject } from '../format/properties.js';
import { describeValue } from '../format/refusals.js';
import type { Row } from '../format/row.js';
import { allowsNull } from '../format/types.js';
import type { Records } from '../records/records.js';
import { unchangeable } from '../schema/backlinks.js';
import { checkLoadable } from '../schema/construction.js';
import { defaultOf } from '../schema/defaults.js';
import type { MappedClass, MappedField } from './mapped-class.js';
import type { Checker } from './check.js';
import { copyOfEncoded, filledIn } from './encoded.js';
import type { Encoder } from './encoder.js';
import type { Binder, Handle } from './handle.js';
import type { Indexing } from './indexing.js';
import type { Intake } from './intake.js';
import type { TermCounts } from './terms/term-counts.js';
import type { Values } from './values.js';

/** `load` enters so many objects in the indexes at a time. */
const BATCH_OBJECTS = 32_768;

interface Parts {
  readonly records: Records;
  readonly binder: Binder;
  readonly checker: Checker;
  readonly encoder: Encoder;
  readonly indexing: Indexing;
  readonly intake: Intake;
  readonly termCounts: TermCounts;
  readonly values: Values;
}

export class Creation {
  constructor(private readonly parts: Parts) {}

  /** If it refuses the values, nothing has changed. */
  create(mapped: MappedClass, given: unknown, near: Handle | undefined, method = 'create'): object {
    const { records, binder, indexing, intake } = this.parts;
    const values = this.valuesFor(mapped, given, method);
    // All of the application's code runs before the change.
    const unstored =
      mapped.model.transients.size > 0 ? transientsOf(mapped, given as object) : undefined;
    indexing.checkNew(mapped, (field) => valueAmong(values, field));

    return records.client.asOneChange(() => {
      const row = this.write(mapped, values, near && intake.placed(near));
      records.lateEntries.reindex(row, 'insert');
      return binder.objectAt(row, unstored, mapped);
    });
  }

  /** It makes no objects. If it throws, the caller must roll back to a savepoint. */
  load(mapped: MappedClass, items: Iterable<unknown>): number {
    const { records, indexing, intake } = this.parts;
    let count = 0;
    for (const given of items) {
      let values: unknown[];
      try {
        values = this.valuesFor(mapped, given, 'load');
      } catch (error) {
        throw aboutItem(error, count);
      }
      // A batch is tested against the index, but not for the keys that newcomers have claimed, nor for length.
      if (intake.newcomers.length > 0 || !values.every(isEncodable as (value: unknown) => boolean))
        indexing.checkNew(mapped, (field) => valueAmong(values, field));
      records.client.asOneChange(() => records.lateEntries.enter(this.write(mapped, values)));
      if (++count % BATCH_OBJECTS === 0) records.lateEntries.settle();
    }
    records.lateEntries.settle();
    return count;
  }

  /** Gives an object copies of the values. If it refuses one, nothing has changed. */
  assign(handle: Handle, given: object): void {
    const { records, indexing, values } = this.parts;
    const { mapped, object } = handle;
    checkNames(mapped, given, 'upsert');
    const changes = new Map<string, { value: unknown; stored: unknown; checked: unknown }>();
    for (const [name, value] of Object.entries(given) as [string, unknown][]) {
      const field = mapped.fieldsByName.get(name);
      if (
        mapped.model.backlinks.has(name) ||
        (field && value === undefined && !allowsNull(field.type))
      )
        continue;
      const stored = field ? field.encode(value) : value;
      const checked = field && values.copy(field, stored);
      // Only by way of its encoding can an object of any class be copied.
      const copy = field?.isCustom
        ? decodeBy(field.type, copyOfEncoded(stored), field.label)
        : value;
      changes.set(name, { value: copy, stored, checked });
    }
    const valueOf = (field: MappedField): unknown =>
      changes.has(field.name) && field.isKnown
        ? changes.get(field.name)!.stored
        : handle.isPlain
          ? field.valueIn(object)
          : handle.storedValue(field);
    indexing.checkNew(mapped, valueOf, object);
    // On the way, the keys of an index of several fields may be another object's.
    const assignAll = (): void => {
      for (const [name, { value, stored, checked }] of changes) {
        const field = mapped.fieldsByName.get(name);
        if (field?.isCustom) setCustom(object, field, value, stored);
        else if (field && !handle.isPlain) handle.assign(field, value, checked);
        else Reflect.set(object, name, field ? deepCopy(value) : value);
      }
    };
    records.client.guard(() => indexing.unchecked(assignAll));
  }

  private valuesFor(mapped: MappedClass, given: unknown, method: string): unknown[] {
    checkLoadable(mapped.model);
    checkNames(mapped, given, method);
    return mapped.fields.map((field) => this.valueFor(field, given));
  }

  /** An explicit undefined counts as left out, unless the field can hold it. */
  private valueFor(field: MappedField, given: object): unknown {
    const isGiven = Object.hasOwn(given, field.name);
    const value: unknown = isGiven ? Reflect.get(given, field.name) : undefined;
    if (value !== undefined || (isGiven && allowsNull(field.type)))
      return this.parts.values.copy(field, field.encode(value));
    return checkedDefault(this.parts.checker, field);
  }

  private write(mapped: MappedClass, values: readonly unknown[], near?: Handle): Row {
    const { records, encoder, termCounts } = this.parts;
    const row = records.create(mapped.layout, true, near?.page);
    encoder.record(row, mapped, values);
    termCounts.countRow(row, 1);
    return row;
  }
}

export function checkNames(
  mapped: MappedClass,
  given: unknown,
  method: string,
): asserts given is object {
  if (!isObject(given)) {
    throw new QuickStoreError(
      'INVALID_VALUE',
      `store.${method} takes the values of a ${mapped.name} as an object, not ${describeValue(given)}.`,
    );
  }
  const { transients, backlinks } = mapped.model;
  for (const name of Object.keys(given)) {
    if (mapped.fieldsByName.has(name) || transients.has(name)) continue;
    if (backlinks.has(name) && Reflect.get(given, name) === undefined) continue;
    throw backlinks.has(name) ? unchangeable(`${mapped.name}.${name}`) : mapped.noField(name);
  }
}

/** The value of a property that is not writable is filled in. */
function setCustom(object: object, field: MappedField, value: unknown, stored: unknown): void {
  const { name, type, label } = field;
  if (Reflect.set(object, name, value)) return;
  Object.defineProperty(object, name, {
    value: filledIn(type, Reflect.get(object, name), stored, label),
  });
}

function valueAmong(values: readonly unknown[], field: MappedField): unknown {
  return field.isKnown ? values[field.position] : defaultOf(field.model);
}

function aboutItem(error: unknown, position: number): unknown {
  const isRefusal = hasCode(error, 'INVALID_VALUE') || hasCode(error, 'UNDECLARED_FIELD');
  if (!isRefusal) return error;
  return new QuickStoreError(error.code, `Item ${position} of store.load: ${error.message}`, {
    cause: error,
  });
}

export function checkedDefault(checker: Checker, field: MappedField): unknown {
  try {
    return checker.check(field, field.encode(defaultOf(field.model)), 'copy');
  } catch (error) {
    if (field.model.default === undefined || !(error instanceof QuickStoreError)) throw error;
    const problem = error.message.replace(/ Give it a value, or use t\.optional\.$/, '');
    throw new QuickStoreError(
      error.code,
      `${problem} That is its default: change the default, or the field's type.`,
    );
  }
}

function transientsOf({ model }: MappedClass, given: object): Map<string, unknown> {
  const values = new Map<string, unknown>();
  for (const [name, init] of model.transients) {
    const initial = init?.();
    if (Object.hasOwn(given, name)) values.set(name, Reflect.get(given, name));
    else if (init) values.set(name, initial);
  }
  return values;
}
