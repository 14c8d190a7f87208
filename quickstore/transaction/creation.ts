/** `store.create`: makes a record from values. */
import { QuickStoreError } from '../../core/base/errors.js';
import { isObject } from '../format/properties.js';
import { describeValue } from '../format/refusals.js';
import { allowsNull } from '../format/types.js';
import type { Records } from '../records/records.js';
import { defaultOf } from '../schema/defaults.js';
import type { MappedClass, MappedField } from './catalog.js';
import type { Checker } from './check.js';
import type { Encoder } from './encoder.js';
import type { Binder, Handle } from './handle.js';
import type { Indexing } from './indexing.js';
import type { Intake } from './intake.js';
import type { Values } from './values.js';

interface Parts {
  readonly records: Records;
  readonly binder: Binder;
  readonly checker: Checker;
  readonly encoder: Encoder;
  readonly indexing: Indexing;
  readonly intake: Intake;
  readonly values: Values;
}

export class Creation {
  constructor(private readonly parts: Parts) {}

  /** If it refuses the values, nothing has changed. */
  create(mapped: MappedClass, given: unknown, near: Handle | undefined): object {
    if (!isObject(given)) {
      throw new QuickStoreError(
        'INVALID_VALUE',
        `store.create takes the values of a ${mapped.name} as an object, not ${describeValue(given)}.`,
      );
    }
    const { records, binder, encoder, indexing, intake } = this.parts;
    const { transients } = mapped.model;
    for (const name of Object.keys(given)) if (!transients.has(name)) mapped.field(name);
    const values = mapped.fields.map((field) => this.valueFor(field, given));
    // All of the application's code runs before the change.
    const unstored = transients.size > 0 ? transientsOf(mapped, given) : undefined;
    indexing.checkNew(mapped, (name) => values[mapped.field(name).position]);

    return records.client.asOneChange(() => {
      const row = records.create(mapped.layout, true, near && intake.placed(near).page);
      encoder.record(row, mapped, values);
      records.lateEntries.reindex(row, 'insert');
      return binder.objectAt(row, unstored, mapped);
    });
  }

  /** An explicit undefined counts as left out, unless the field can hold it. */
  private valueFor(field: MappedField, given: object): unknown {
    const isGiven = Object.hasOwn(given, field.name);
    const value: unknown = isGiven ? Reflect.get(given, field.name) : undefined;
    if (value !== undefined || (isGiven && allowsNull(field.type)))
      return this.parts.values.copy(field, value);
    return checkedDefault(this.parts.checker, field);
  }
}

export function checkedDefault(checker: Checker, field: MappedField): unknown {
  try {
    return checker.check(field, defaultOf(field.model), 'copy');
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
    values.set(name, Object.hasOwn(given, name) ? Reflect.get(given, name) : initial);
  }
  return values;
}
