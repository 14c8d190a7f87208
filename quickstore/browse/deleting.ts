/** Shows what a delete would take with it, and then makes that delete and no other. */
import { QuickStoreError } from '../../core/base/errors.js';
import { Cascade } from '../transaction/rules/cascade.js';
import { versionOf } from './editing.js';
import { linkTo } from './shown.js';
import type { Deletion } from './types.js';
import type { View } from './view.js';

const LISTED_PER_CLASS = 5;

export function deletionOf(view: View, id: string): Deletion {
  return view.read(() => workOut(view, id));
}

export function remove(view: View, id: string, version: string): object {
  let isOutdated = false;
  view.write(`Studio: delete ${id}`, () => {
    isOutdated = workOut(view, id).version !== version;
    if (!isOutdated) view.store.delete(view.layers.binder.objectAt(view.rowOf(id)));
  });
  if (!isOutdated) return {};
  throw new QuickStoreError(
    'CONFLICT',
    'What this delete would take with it has changed. Look again before you delete.',
  );
}

function workOut(view: View, id: string): Deletion {
  const { values, records, context } = view;
  const target = view.rowOf(id);
  const cascade = new Cascade(context.reader, () => {}, target);
  const goes = new Map<string, Deletion['goes'][number]>();
  const touched: number[] = [];
  for (const row of cascade.rows) {
    const { name } = records.layouts[row.classId].stored;
    const group = goes.get(name) ?? { class: name, count: 0, some: [] };
    goes.set(name, group);
    if (group.count++ < LISTED_PER_CLASS) group.some.push(linkTo(values, row));
    touched.push(row.stamp);
  }
  const cleared = new Map<string, Deletion['cleared'][number]>();
  cascade.eachSurvivor('clear', ({ classId, stamp }, field) => {
    const key = `${classId} ${field}`;
    if (!cleared.has(key))
      cleared.set(key, { class: records.layouts[classId].stored.name, field, count: 0 });
    cleared.get(key)!.count++;
    touched.push(-stamp);
  });
  return {
    target: linkTo(values, target),
    goes: [...goes.values()],
    cleared: [...cleared.values()],
    version: versionOf(touched),
  };
}
