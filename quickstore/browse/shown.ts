/** Values in brief. */
import { CellKind } from '../format/cell.js';
import type { Primitive } from '../format/primitives.js';
import type { Row } from '../format/row.js';
import { required } from '../format/types.js';
import { isCollection, type StoredValues, type Value } from '../inspect/stored-values.js';
import { TreeBuilder } from '../inspect/tree.js';
import { formatId } from '../records/id-map.js';
import type { Link, Shown } from './types.js';

export const BRIEF_LENGTH = 200;
const TITLE_LENGTH = 60;
const MAX_TITLES_TRIED = 3;
const PREVIEW_ITEMS = 4;
const TITLE_FIELDS = ['name', 'title', 'label', 'key', 'text'];

export function shownOf(values: StoredValues, value: Value, length = BRIEF_LENGTH): Shown {
  if (value.is === 'object') return linkTo(values, value.row);
  if (value.is === 'primitive') return shownPrimitive(value.value, length);
  if (value.is === 'body' && value.kind < CellKind.bytes) {
    const { text, rest } = values.startOf(value, length);
    return { kind: 'string', text, more: rest };
  }
  const { text } = new TreeBuilder(values, PREVIEW_ITEMS).build(value, 0, length);
  if (value.is === 'date') return { kind: 'date', text };
  if (!isCollection(value)) return { kind: 'bytes', text };
  const items: string[] = [];
  for (const { name, key, value: inner } of values.children(value)) {
    if (items.length === PREVIEW_ITEMS) return collection(text, [...items, '…']);
    const label = name ?? (key && briefOf(values, key));
    items.push((label === undefined ? '' : `${label}: `) + briefOf(values, inner));
  }
  return collection(text, items);
}

function collection(text: string, items: readonly string[]): Shown {
  return { kind: 'collection', text, preview: items.join(', ').slice(0, BRIEF_LENGTH) };
}

function briefOf(values: StoredValues, value: Value): string {
  if (value.is !== 'object') return new TreeBuilder(values, 0).build(value, 0, TITLE_LENGTH).text;
  return `${values.records.layouts[value.row.classId].stored.name} #${value.row.stamp}`;
}

export function shownPrimitive(value: Primitive, length = BRIEF_LENGTH): Shown {
  if (typeof value === 'string')
    return {
      kind: 'string',
      text: value.slice(0, length),
      more: Math.max(0, value.length - length),
    };
  const kind = value === null ? 'null' : (typeof value as 'number');
  return { kind, text: Object.is(value, -0) ? '-0' : String(value) };
}

export function linkTo(values: StoredValues, row: Row): Link {
  const { layouts, bodies } = values.records;
  const { stored, fieldList } = layouts[row.classId];
  const link: Link = { kind: 'ref', id: formatId(row.stamp), class: stored.name };
  if (!bodies.exists(row)) return { ...link, isDeleted: true };
  const strings = fieldList.filter(({ type }) => required(type).kind === 'string');
  const likely = strings.filter(({ name }) => TITLE_FIELDS.includes(name));
  for (const { name } of [...likely, ...strings].slice(0, MAX_TITLES_TRIED)) {
    const title = shownOf(values, values.child({ is: 'object', row }, name)!, TITLE_LENGTH);
    if (title.kind === 'string' && title.text !== '')
      return { ...link, title: title.text + (title.more ? '…' : '') };
  }
  return link;
}
