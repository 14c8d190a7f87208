/** The commonest query, `findOne` by one indexed number or string, with no parsing and no planning. */
import type { Class } from '../format/types.js';
import { pastPrefix, rowOfEntry } from '../records/class-index.js';
import type { QueryParts } from './query-context.js';

export const NOT_A_POINT = Symbol('not a point');

export function lookUpPoint(
  { catalog, transactions, intake, records, binder }: QueryParts,
  target: Class,
  query: unknown,
): object | undefined | typeof NOT_A_POINT {
  if (soleKeyOf(query) !== 'where') return NOT_A_POINT;
  const { where } = query as { where: Record<string, unknown> };
  const mapped = catalog.classOf(target);
  const field = mapped.fieldsByName.get(soleKeyOf(where)!);
  const key =
    field?.pointIndex && !field.isCustom && !field.pointIndex.isUnbuilt && where[field.name];
  const fits =
    typeof key === 'number'
      ? key === key && field!.scalar?.accepts(key)
      : typeof key === 'string' && field!.type.kind === 'string';
  if (!fits) return NOT_A_POINT;

  transactions.prepareQuery();
  const index = field!.pointIndex!;
  const hasNewcomers = intake.newcomers.length > 0;
  if (hasNewcomers && !intake.hasKeys) return NOT_A_POINT;
  const low = index.prefix([key as number | string]);
  const span = { low, high: pastPrefix(low) };
  let entry = index.entries.first(span);
  if (!entry && hasNewcomers) {
    if (index.stored.unique) {
      const handle = intake.withKey(index, key as number | string);
      return !handle || mapped.layout.family.has(handle.mapped.layout)
        ? handle?.object
        : NOT_A_POINT;
    }
    entry = intake.entriesOf(index).scan(span).next().value;
  }
  if (!entry) return undefined;
  const row = rowOfEntry(entry);
  // An inherited index has other classes' objects too.
  return mapped.layout.family.has(records.layouts[row.classId])
    ? binder.objectAt(row)
    : NOT_A_POINT;
}

function soleKeyOf(value: unknown): string | undefined {
  if (
    typeof value !== 'object' ||
    value === null ||
    Object.getPrototypeOf(value) !== Object.prototype
  )
    return undefined;
  const keys = Object.keys(value);
  return keys.length === 1 ? keys[0] : undefined;
}
