import { QuickStoreError } from '../../core/base/errors.js';
import { describeValue } from '../format/refusals.js';
import type { Class } from '../format/types.js';
import { isPlain } from '../query/parse/place.js';
import { checkNames } from '../transaction/creation.js';
import { handleOf } from '../transaction/handle.js';
import type { Layers } from './assemble.js';
import type { Queries } from './queries.js';

/** If it refuses the key or the values, nothing has changed. */
export function upsert(
  { catalog, checker, creation }: Layers,
  queries: Queries,
  target: Class,
  key: unknown,
  values: unknown,
): object {
  const mapped = catalog.classOf(target);
  checkNames(mapped, values, 'upsert');
  const entries = isPlain(key) ? Object.entries(key) : [];
  const uniques = mapped.layout.indexes
    .filter(({ stored }) => stored.unique)
    .map(({ stored }) => stored.fields);
  const isKey = (fields: readonly string[]): boolean =>
    fields.length === entries.length && entries.every(([name]) => fields.includes(name));
  if (!uniques.some(isKey)) {
    const choices = uniques.map((fields) => `{ ${fields.join(', ')} }`).join(' or ');
    throw new QuickStoreError(
      'INVALID_OPTION',
      `The key of store.upsert has just the fields of a unique index, and ${mapped.name} has ${choices || 'none'}.`,
    );
  }
  const where = entries.map(([name, value]): [string, unknown] => {
    const field = mapped.field(name);
    const stored = field.encode(value);
    if (stored === null || stored === undefined || isPlain(stored) || Array.isArray(stored)) {
      throw new QuickStoreError(
        'INVALID_VALUE',
        `The key of store.upsert cannot have ${describeValue(value)} for ${field.label}, as many objects may have that.`,
      );
    }
    checker.check(field, stored, 'copy');
    // A query takes a number as it is given, and not as the field would round it.
    return [
      name,
      {
        equals: field.takes === 'float32' && !field.isCustom ? Math.fround(value as number) : value,
      },
    ];
  });
  const [found] = queries.find(target, { where: Object.fromEntries(where) }, 1);
  if (!found)
    return creation.create(
      mapped,
      { ...(key as object), ...definedOver(key as object, values) },
      undefined,
      'upsert',
    );
  creation.assign(handleOf(found)!, definedOver(key as object, values));
  return found;
}

/** The values, but for an undefined that would hide a part of the key. */
function definedOver(key: object, values: object): object {
  return Object.fromEntries(
    Object.entries(values).filter(
      ([name, value]) => value !== undefined || !Object.hasOwn(key, name),
    ),
  );
}
