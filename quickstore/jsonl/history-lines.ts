/**
 * The lines in which the history says what a commit did to one subject. docs/dump-format.md describes them. The first says
 * what became of the subject, and each of the others is an edit, in the order in which a revert takes them back.
 */
import { CellKind, isTable, MAX_NESTING } from '../format/cell.js';
import { ROOT_SUBJECT } from '../records/history/commit-tree.js';
import { formatId, parseId } from '../records/id-map.js';
import { BODY_KINDS, isRecord, untag } from './format.js';
import { badLine, checkKeys, shown, type Line } from './line-reader.js';

export const ROOT = 'root';

const KINDS = ['created', 'updated', 'deleted'] as const;

export interface Subject {
  readonly kind: (typeof KINDS)[number];
  readonly stamp: number;
  readonly className: string;
  /** Whether `gc` keeps it: before a delete, and otherwise afterwards. An update has it only if it has changed. */
  readonly isAdded: boolean | undefined;
}

/** An index as it is after the commit; or that, and the one that it has when the earlier edits have been taken back. */
export type Position = number | readonly [after: number, undone: number];

/** What tells an element of a list from another that has taken its place: its body's stamp, and a checksum of its contents. */
export type Likeness = readonly [stamp: number, checksum: number];

export interface Edit {
  /** An edit of the root has none. */
  readonly field?: string;
  /** From the field to the value: a position in a list, a member's name, or a key in JSON. */
  readonly path?: readonly unknown[];
  /** For each position in the path: the element that was there after the commit. */
  readonly elements?: readonly Likeness[];
  /** Given if `before` and `after` are not the value, but some of its items: where those start. */
  readonly at?: Position;
  /** For a list or a blob: how many items `after` has. */
  readonly count?: number;
  readonly after?: unknown;
  readonly before?: unknown;
  /** Where items have left a list or a blob and none has come: a checksum of the two beside the gap. */
  readonly around?: number;
}

export function subjectLine({ kind, stamp, className, isAdded }: Subject): string {
  if (stamp === ROOT_SUBJECT) return `{"change":"updated","of":"${ROOT}"}`;
  const added = isAdded === undefined ? '' : `,"added":${isAdded}`;
  return `{"change":"${kind}","class":${JSON.stringify(className)},"of":"${formatId(stamp)}"${added}}`;
}

/** Where a value is: its field, and each step from there, in JSON. */
export interface Where {
  readonly field: string | undefined;
  readonly path: readonly string[];
  readonly elements?: readonly Likeness[];
}

/** All is in JSON already. `details` has any further keys, each after a comma. */
export function editLine(
  { field, path, elements }: Where,
  details: string,
  before?: string,
  after?: string,
): string {
  const steps = path.length > 0 ? `"path":[${path.join()}]` : '';
  const name = field === undefined ? '' : `"field":${JSON.stringify(field)}${steps && ','}`;
  const start = name + steps + (elements ? `,"elements":${JSON.stringify(elements)}` : '');
  const sides = (after ? `,"after":${after}` : '') + (before ? `,"before":${before}` : '');
  return `{${start}${start ? details : details.slice(1)}${sides}}`;
}

export function subjectIn({ number, json }: Line): Subject {
  checkKeys(number, json, ['change', 'class', 'of', 'added'], 'a change');
  const { change, class: className, of, added } = json;
  if (of === ROOT && change === 'updated')
    return { kind: change, stamp: ROOT_SUBJECT, className: ROOT, isAdded: undefined };
  const kind = KINDS.find((each) => each === change);
  const stamp = typeof of === 'string' && parseId(of);
  const hasAdded = typeof added === 'boolean' || (added === undefined && kind === 'updated');
  if (kind && stamp && typeof className === 'string' && hasAdded)
    return { kind, stamp, className, isAdded: added };
  throw badLine(number, `it must be a change to an object or to the root, not ${shown(json)}`);
}

/** The parts of its `after` come next, and then those of its `before`. */
export function editIn({ number, json }: Line, { kind, stamp }: Subject): Edit {
  checkKeys(
    number,
    json,
    ['field', 'path', 'elements', 'at', 'count', 'after', 'before', 'around'],
    'an edit',
  );
  const { field, path = [], elements = [], at, count = 0, after, before, around = 0 } = json;
  const isInside = json.path !== undefined || at !== undefined;
  const isWell =
    (stamp === ROOT_SUBJECT ? field === undefined && isInside : typeof field === 'string') &&
    Array.isArray(path) &&
    path.length <= MAX_NESTING &&
    path.every((step) => !Array.isArray(step) || isPosition(step)) &&
    Array.isArray(elements) &&
    elements.every((each) => Array.isArray(each) && isPosition(each)) &&
    (at === undefined || (isPosition(at) && [after, before].every(areItems))) &&
    [count, around].every(isIndex) &&
    (isInside
      ? kind === 'updated' && (after !== undefined || before !== undefined)
      : (after === undefined) === (kind === 'deleted') &&
        (before === undefined) === (kind === 'created'));
  if (isWell) return json;
  throw badLine(number, `it must be an edit of what was ${kind}, not ${shown(json)}`);
}

export function isEdit(json: unknown): boolean {
  return isRecord(json) && ('after' in json || 'before' in json);
}

export function positionJson(after: number, undone: number): string {
  return after === undone ? String(after) : `[${after},${undone}]`;
}

/** Whether it can be a side of an edit that has `at`: nothing, a run of elements or bytes, or one entry. */
function areItems(json: unknown): boolean {
  if (json === undefined || Array.isArray(json)) return true;
  const [tag, content] = untag(json);
  const name = tag === 'parts' ? content : tag;
  if (typeof name !== 'string' || !Object.hasOwn(BODY_KINDS, name)) return false;
  const kind = BODY_KINDS[name];
  if (tag === 'parts' || !isTable(kind)) return kind >= CellKind.bytes;
  return Array.isArray(content) && content.length === 1;
}

function isPosition(json: unknown): boolean {
  return Array.isArray(json) ? json.length === 2 && json.every(isIndex) : isIndex(json);
}

function isIndex(json: unknown): boolean {
  return Number.isSafeInteger(json) && (json as number) >= 0;
}
