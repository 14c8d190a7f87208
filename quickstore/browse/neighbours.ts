/** What an object refers to, and what refers to it. */
import { mayReferTo } from '../format/relations.js';
import type { Row } from '../format/row.js';
import { mayRefer, required } from '../format/types.js';
import { isCollection, type Value } from '../inspect/stored-values.js';
import { scopeOfClass, typeOfElements } from '../query/members.js';
import { holdsReference, visitIndexed } from '../query/referrers.js';
import type { FieldLayout } from '../records/layout.js';
import type { Layout } from '../records/records.js';
import { linkTo } from './shown.js';
import type { Neighbour, Operator, Reads, Referrers, ReferrerState } from './types.js';
import type { View } from './view.js';

/** Of each field. */
const [MAX_LISTED, MAX_VALUES_SEARCHED] = [20, 500];

interface Source {
  readonly layout: Layout;
  readonly field: FieldLayout;
}

export function referencesOf(view: View, id: string): ReturnType<Reads['references']> {
  return view.read(() => {
    const { values } = view;
    const row = view.rowOf(id);
    const found: Neighbour[] = [];
    let hasMore = false;
    for (const { name, value } of values.children({ is: 'object', row })) {
      const rows = new Map<number, Row>();
      let left = MAX_VALUES_SEARCHED;
      const search = (each: Value | undefined): void => {
        if (each?.is === 'object') rows.set(each.row.stamp, each.row);
        if (!each || !isCollection(each) || !mayRefer(each.type)) return;
        for (const { key, value: inner } of values.children(each)) {
          if (rows.size >= MAX_LISTED || left-- <= 0) return void (hasMore = true);
          [key, inner].forEach(search);
        }
      };
      search(value);
      for (const target of rows.values())
        found.push({ field: name!, link: linkTo(values, target) });
    }
    return { self: linkTo(values, row), found, hasMore };
  });
}

/** It goes through the root, and then each field that could refer to the object: by an index, or else by a scan. */
export function referrersOf(view: View, id: string, from?: ReferrerState): Referrers {
  const { target, sources } = view.read(() => {
    const row = view.rowOf(id);
    return { target: row, sources: sourcesOf(view, row) };
  });
  const state = from ?? { source: -1, page: 0, found: 0 };
  const source = sources.at(state.source);
  const step = view.tryRead(() =>
    state.source < 0 || !source ? inRoot(view, target) : inField(view, source, target, state),
  );
  const name =
    state.source < 0 || !source ? 'root' : `${source.layout.stored.name}.${source.field.name}`;
  const {
    found = [],
    crowded = [],
    next = { source: state.source + 1, page: 0, found: 0 },
  } = step ?? {};
  const done = next.source + 1 + (next.page && next.page / view.store.stats().volumePages);
  const progress = { next, done, total: sources.length + 1 };
  return {
    found,
    crowded,
    skipped: step ? [] : [name],
    progress: next.source < sources.length ? progress : undefined,
  };
}

type Step = Partial<Pick<Referrers, 'found' | 'crowded'> & { next: ReferrerState }>;

/** A field is listed for the class that declares it, and again for each subclass. */
function sourcesOf({ records }: View, target: Row): Source[] {
  const isKin = (name: string): boolean =>
    records.layoutsByName.get(name)!.family.has(records.layouts[target.classId]);
  return [...records.layoutsByName.values()].flatMap((layout) =>
    layout.fieldList.flatMap((field) => (mayReferTo(field.type, isKin) ? { layout, field } : [])),
  );
}

function inRoot({ context }: View, target: Row): Step {
  const found: Referrers['found'] = [];
  context.reader.root().each((value, name) => {
    if (found.length < MAX_LISTED && holdsReference(value, target))
      found.push({ field: name as string });
  });
  return { found };
}

function inField(view: View, { layout, field }: Source, target: Row, state: ReferrerState): Step {
  const { context, values } = view;
  const { name } = field;
  const wanted = MAX_LISTED + 1 - state.found;
  const rows: Row[] = [];
  const add = (row: Row): boolean =>
    rows.length >= wanted || (row.classId === layout.stored.id && rows.push(row) >= wanted);
  const member = scopeOfClass(context, layout).find(name)!;
  const isIndexed = state.page === 0 && visitIndexed(context, layout, member, target, add, wanted);
  const { last } = isIndexed
    ? { last: undefined }
    : view.scanSome(
        layout,
        state.page,
        (row) => holdsReference(context.reader.field(row, name), target) && add(row),
      );

  const isCrowded = rows.length >= wanted;
  const found = rows
    .slice(0, wanted - 1)
    .map((row) => ({ field: name, link: linkTo(values, row) }));
  if (isCrowded)
    return {
      found,
      crowded: [{ class: layout.stored.name, field: name, operator: operatorFor(field) }],
    };
  return {
    found,
    next: last && { source: state.source, page: last, found: state.found + rows.length },
  };
}

function operatorFor({ type }: FieldLayout): Operator | undefined {
  if (required(type).kind === 'ref') return 'equals';
  const elements = typeOfElements(type);
  return elements && required(elements).kind === 'ref' ? 'has' : undefined;
}
