/** The history, newest first, with each commit's first few changes. */
import { inspect } from 'node:util';
import type { Primitive } from '../format/primitives.js';
import { isObject } from '../format/properties.js';
import { changesOf, headingOf } from '../jsonl/history-entries.js';
import type { Change } from '../jsonl/history-types.js';
import { ROOT_SUBJECT } from '../records/history/commit-tree.js';
import { parseCommit } from '../records/history/settings.js';
import { parseId } from '../records/id-map.js';
import { BRIEF_LENGTH, linkTo, shownPrimitive } from './shown.js';
import type { Commits, Shown, ShownChange } from './types.js';
import type { View } from './view.js';

const [COMMITS_PER_PAGE, MAX_CHANGES] = [20, 12];
const [BRIEF_DEPTH, BRIEF_ITEMS, BRIEF_STRING] = [2, 10, 80];

export function commitsOf(view: View, id: string | undefined, before: string | undefined): Commits {
  const { history } = view.records;
  const subject =
    id === 'root' ? ROOT_SUBJECT : id === undefined ? id : (parseId(id.padStart(15, '0')) ?? 0);
  const heads = view.read(() => {
    const found = [];
    let bound = parseCommit(before) || Number.MAX_SAFE_INTEGER;
    for (
      let head;
      found.length <= COMMITS_PER_PAGE && (head = history.next(bound, true, subject));
      bound = head.commit
    )
      found.push(head);
    return found;
  });
  const commits = heads.slice(0, COMMITS_PER_PAGE).map((head) => {
    const changes = view.tryRead(() => {
      const some: ShownChange[] = [];
      for (const change of history.tree ? changesOf(history.tree, head.commit, subject) : [])
        if (some.push(shownChange(view, change)) > MAX_CHANGES) break;
      return some;
    });
    const { commit, time, label } = headingOf(head);
    const hasMore = !changes || changes.length > MAX_CHANGES;
    return {
      commit,
      time: time.toISOString(),
      label,
      changes: changes?.slice(0, MAX_CHANGES) ?? [],
      hasMore,
    };
  });
  return { commits, next: heads.length > COMMITS_PER_PAGE ? commits.at(-1)!.commit : undefined };
}

function shownChange(view: View, change: Change): ShownChange {
  const { kind, id, field = '', path = [] } = change;
  const steps = path.map((step) => `[${typeof step === 'string' ? step : briefOf(step)}]`);
  const [before, after] = (['before', 'after'] as const).map((side) =>
    side in change ? shownPlain(view, change[side]) : undefined,
  );
  return { kind, class: change.class, id, place: field + steps.join(''), before, after };
}

function shownPlain({ records, values }: View, value: unknown): Shown {
  if (!isObject(value)) return shownPrimitive(value as Primitive);
  if (value instanceof Date) return { kind: 'date', text: value.toJSON() ?? 'Invalid Date' };
  const { $id } = value as { $id?: unknown };
  const row = typeof $id === 'string' && records.ids.find(parseId($id) ?? 0);
  if (row) return linkTo(values, row);
  return { kind: 'bytes', text: briefOf(value).slice(0, 2 * BRIEF_LENGTH) };
}

function briefOf(value: unknown, depth = BRIEF_DEPTH): string {
  if (!isObject(value) || value instanceof Date || ArrayBuffer.isView(value))
    return inspect(value, {
      maxArrayLength: BRIEF_ITEMS,
      maxStringLength: BRIEF_STRING,
      breakLength: Infinity,
      compact: true,
    });
  const { $id } = value as { $id?: unknown };
  if (typeof $id === 'string') return `#${Number($id)}`;
  if (depth === 0) return '…';
  const isList = Array.isArray(value) || value instanceof Set;
  const items: string[] = [];
  for (const item of isList || value instanceof Map
    ? (value as Iterable<unknown>)
    : Object.entries(value)) {
    if (items.length === BRIEF_ITEMS && items.push('…')) break;
    const [key, inner] = isList ? [undefined, item] : (item as unknown[]);
    const label = isList ? '' : `${typeof key === 'string' ? key : briefOf(key, 0)}: `;
    items.push(label + briefOf(inner, depth - 1));
  }
  return isList ? `[${items.join(', ')}]` : `{ ${items.join(', ')} }`;
}
