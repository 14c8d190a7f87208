/** The commonest query, `findOne` by one indexed number or string, with no parsing and no planning. */
import { pastPrefix } from '../../core/storage/index/keys.js';
import type { Heap } from '../store/assemble.js';
import { rowOfEntry } from '../records/class-index.js';
import type { Class } from '../format/types.js';

export const NOT_A_POINT = Symbol('not a point');

export function lookUpPoint(
  heap: Heap,
  target: Class,
  query: unknown,
): object | undefined | typeof NOT_A_POINT {
  if (soleKeyOf(query) !== 'where') return NOT_A_POINT;
  const { where } = query as { where: Record<string, unknown> };
  const mapped = heap.catalog.classOf(target);
  const field = mapped.fieldsByName.get(soleKeyOf(where)!);
  const key = field?.pointIndex && where[field.name];
  const fits =
    typeof key === 'number'
      ? key === key && field!.scalar?.accepts(key)
      : typeof key === 'string' && field!.type.kind === 'string';
  if (!fits) return NOT_A_POINT;

  heap.transactions.prepareQuery();
  if (heap.intake.newcomers.length > 0) return NOT_A_POINT;
  const index = field!.pointIndex!;
  const low = index.prefix([key as number | string]);
  const entry = index.entries.first({ low, high: pastPrefix(low) });
  if (!entry) return undefined;
  const row = rowOfEntry(entry);
  // An inherited index has other classes' objects too.
  return mapped.layout.family.has(heap.records.layouts[row.classId])
    ? heap.objectAt(row)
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
