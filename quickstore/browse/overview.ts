import type { StoredType } from '../format/stored-type.js';
import { describeType } from '../format/stored-type.js';
import { innerTypesOf, isComparable } from '../format/types.js';
import { bytesOfObject } from '../inspect/sizes.js';
import { formatOf } from '../records/open-records.js';
import type { Layout } from '../records/records.js';
import { operatorsOf } from './filters.js';
import type { Census, ClassSummary, Schema } from './types.js';
import type { View } from './view.js';

/** Of one object. */
const MAX_VALUES_MEASURED = 1000;
/** An estimate takes a few pages, so in a store with more classes the rest have none. */
const MAX_CLASSES_ESTIMATED = 300;

export function schemaOf(view: View): Schema {
  const { records } = view;
  const { volumePages: total, usedPages: used } = view.store.stats();
  return view.read(() => ({
    location: records.client.service.location,
    format: formatOf(records.storage) ?? 1,
    version: records.schema.version ?? 0,
    hasHistory: records.history.tree !== undefined,
    pages: { total, used },
    classes: Array.from(records.layoutsByName.values(), (layout, i) => ({
      ...summaryOf(view, layout),
      estimate: i < MAX_CLASSES_ESTIMATED ? Math.round(records.extents.estimate(layout.stored)) : 0,
    })),
  }));
}

/** Counts and measures the objects on some of a class's pages. */
export function censusOf(view: View, name: string, after = 0): Census {
  return view.read(() => {
    const layout = view.layoutOf(name);
    const census: Census = { count: 0, bytes: 0, isAtLeast: false };
    const { fetchLimit } = view.records.client;
    const { last, pages } = view.scanSome(layout, after, (row) => {
      // Half of what the transaction may fetch is kept for the records of the page that it is on.
      const left = fetchLimit - view.records.client.pagesFetched - MAX_VALUES_MEASURED / 2;
      const budget = { values: Math.max(0, Math.min(MAX_VALUES_MEASURED, left) / 3) };
      census.count++;
      census.bytes += bytesOfObject(view.records, row, budget);
      census.isAtLeast ||= budget.values < 0;
    });
    const total = view.pageCountOf(layout);
    return last ? { ...census, progress: { next: last, done: pages, total } } : census;
  });
}

function summaryOf({ records }: View, layout: Layout): Omit<ClassSummary, 'estimate'> {
  const { name, parent, indexes, fields } = layout.stored;
  const inherited = parent === null ? undefined : records.layoutsByName.get(parent)!.fields;
  return {
    name,
    parent,
    fields: fields.map(({ name, type }) => {
      const { onDelete, owns } = layout.rules.get(name) ?? {};
      return {
        name,
        type: describeType(type),
        isSortable: isComparable(type),
        operators: operatorsOf(type),
        targets: [...new Set(targetsOf(type))],
        isInherited: inherited?.has(name) ?? false,
        rule:
          [onDelete && `onDelete: ${onDelete}`, owns && 'owns'].filter(Boolean).join(', ') ||
          undefined,
      };
    }),
    indexes: indexes.map(({ fields, kind, unique }) => {
      const notes = [unique && 'unique', kind !== 'btree' && kind].filter(Boolean);
      return fields.join(', ') + (notes.length > 0 ? ` (${notes.join(', ')})` : '');
    }),
  };
}

function targetsOf(type: StoredType): string[] {
  return type.kind === 'ref' ? [type.target] : innerTypesOf(type).flatMap(targetsOf);
}
