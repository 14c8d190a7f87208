/** Finds the references that lead to deleted objects from a field that has `onDelete`. */
import { formatId } from './id-map.js';
import type { Layout, Records } from './records.js';
import { eachReferenceIn } from './values/composite.js';
import { Reader } from './values/reader.js';

const MAX_NAMED = 20;

/** A sentence that names them, among the rules that the classes have of their own. Undefined if there are none. */
export function describeDangling(records: Records, owners: Iterable<Layout>): string | undefined {
  const reader = new Reader(records);
  const named: string[] = [];
  let count = 0;
  const nameOf = ({ classId, stamp }: { classId: number; stamp: number }): string =>
    `${records.layouts[classId].stored.name} ${formatId(stamp)}`;
  for (const owner of owners) {
    const governed = owner.stored.rules?.filter(({ onDelete }) => onDelete) ?? [];
    for (const row of governed.length > 0 ? records.scan(owner) : []) {
      for (const { field } of governed) {
        eachReferenceIn(reader.field(row, field), (target) => {
          if (reader.exists(target) || count++ >= MAX_NAMED) return;
          named.push(`${field} of ${nameOf(row)} refers to ${nameOf(target)}`);
        });
      }
    }
  }
  if (count === 0) return undefined;
  const rest = count > MAX_NAMED ? `; and ${count - MAX_NAMED} more` : '';
  return `A field with onDelete cannot refer to a deleted object, and these do: ${named.join('; ')}${rest}`;
}
