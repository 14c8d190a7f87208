/**
 * A page of a class's objects. The planner gives it, if that takes a bounded number of pages. Otherwise the class is
 * scanned over many requests, which carry the best rows so far from one to the next.
 */
import type { Row } from '../format/row.js';
import { compile } from '../query/compile.js';
import { ID } from '../query/members.js';
import type { Position } from '../query/order.js';
import { encodeCursor } from '../query/page-cursor.js';
import { Execution } from '../query/run/execution.js';
import { formatId, parseId } from '../records/id-map.js';
import { parseSearch } from './filters.js';
import { shownOf } from './shown.js';
import { ROWS_PER_PAGE, type Progress, type ScanState, type Search, type Table } from './types.js';
import type { View } from './view.js';

/** A plan that must read more rows than this before its first result is not begun, though they may all be cached. */
const MAX_PLANNED_ROWS = 50_000;
/** The values of so many rows are read in one transaction. */
const ROWS_PER_READ = 10;

export const SCAN_START: ScanState = { classIndex: 0, page: 0, done: 0, best: [] };

export interface Found extends Omit<Table, 'rows'> {
  readonly rows: Row[];
}

export function tableOf(view: View, search: Search): Table {
  const { rows, ...rest } = findRows(view, search, ROWS_PER_PAGE);
  const shown: Table['rows'] = [];
  const { values, records } = view;
  for (let first = 0; first < rows.length; first += ROWS_PER_READ) {
    const some = view.read(() => {
      const names = [...view.layoutOf(search.class).fields.keys()];
      const existing = rows
        .slice(first, first + ROWS_PER_READ)
        .filter((row) => records.bodies.exists(row));
      return existing.map((row) => {
        const fields = new Map(
          Array.from(values.children({ is: 'object', row }), (each) => [each.name, each.value]),
        );
        const cells = names.map((name) => shownOf(values, fields.get(name)!));
        return { id: formatId(row.stamp), class: records.layouts[row.classId].stored.name, cells };
      });
    });
    shown.push(...some);
  }
  return { ...rest, rows: shown };
}

export function findRows(view: View, search: Search, limit: number): Found {
  const planned = search.scan ? undefined : view.tryRead(() => byPlanner(view, search, limit));
  return planned ?? view.read(() => byScan(view, search, limit));
}

/** Visits the matches on some more of the pages of the class and its subclasses. Undefined once it has seen them all. */
export function scanStep(
  view: View,
  given: Search,
  visit: (row: Row, position: Position) => void,
): Progress<ScanState> | undefined {
  const { context } = view;
  const { layout, where, order, after } = parseSearch(context, view.layoutOf(given.class), given);
  const [matches, keysOf] = [compile(context, where), order.keysReader(context.reader)];
  const family = [...layout.family];
  const { classIndex, page, done } = given.scan ?? SCAN_START;
  if (classIndex >= family.length) return undefined;
  const { last, pages } = view.scanSome(family[classIndex], page, (row) => {
    const position = matches(row) && { keys: keysOf(row), stamp: row.stamp };
    if (position && (!after || order.compare(after, position) < 0)) visit(row, position);
  });
  if (!last && classIndex === family.length - 1) return undefined;
  const next = {
    classIndex: classIndex + (last ? 0 : 1),
    page: last ?? 0,
    done: done + pages,
    best: [],
  };
  const total = family.reduce((sum, each) => sum + view.pageCountOf(each), 0);
  return { next, done: next.done, total };
}

function byPlanner(view: View, given: Search, limit: number): Found | undefined {
  const { context } = view;
  const execution = new Execution(
    context,
    parseSearch(context, view.layoutOf(given.class), given),
    limit + 1,
  );
  const { access, isSorted, filters } = execution.plan;
  // To go in order of id rules nothing out.
  const index = access.label === ID ? undefined : access.label;
  const mayReadAll = !isSorted || (filters.length > 0 && index === undefined);
  if (mayReadAll && access.estimate() > MAX_PLANNED_ROWS) return undefined;
  const rows: Row[] = [];
  execution.each((row) => rows.push(row));
  const { sorts, filters: tested, steps = [] } = execution.explain();
  const rest = [tested.length > 0 && `test ${tested.join(', ')} on each object`, sorts && 'sort'];
  return {
    ...pageOf(view, given, rows, limit),
    index,
    steps: [...steps, ...rest.filter((each) => each !== false)],
  };
}

function byScan(view: View, given: Search, limit: number): Found {
  const { context, records } = view;
  const { where, order } = parseSearch(context, view.layoutOf(given.class), given);
  const [matches, keysOf] = [compile(context, where), order.keysReader(context.reader)];
  const { family } = view.layoutOf(given.class);
  let best = new Map<number, Position & { row: Row }>();
  const ranked = (): (Position & { row: Row })[] =>
    [...best.values()].sort(order.compare).slice(0, limit + 1);
  for (const id of given.scan?.best ?? []) {
    const row = records.ids.find(parseId(id) ?? 0);
    if (row && family.has(records.layouts[row.classId]) && matches(row))
      best.set(row.stamp, { keys: keysOf(row), stamp: row.stamp, row });
  }
  let worst: Position | undefined;
  const progress = scanStep(view, given, (row, position) => {
    if (worst && order.compare(position, worst) > 0) return;
    if (best.set(row.stamp, { ...position, row }).size < 4 * (limit + 1)) return;
    const kept = ranked();
    [best, worst] = [new Map(kept.map((each) => [each.stamp, each])), kept.at(-1)];
  });
  const rows = ranked().map(({ row }) => row);
  const steps = ['read every object of the class, as no index narrows this enough'];
  if (!progress) return { ...pageOf(view, given, rows, limit), steps };
  progress.next.best = rows.map(({ stamp }) => formatId(stamp));
  return { rows: [], steps, progress };
}

/** The rows have one more than the page, if there are more. */
function pageOf(
  view: View,
  given: Search,
  rows: Row[],
  limit: number,
): Pick<Found, 'rows' | 'next'> {
  if (rows.length <= limit) return { rows };
  const { context } = view;
  const { layout, order } = parseSearch(context, view.layoutOf(given.class), given);
  const last = rows[limit - 1];
  const position = { keys: order.keysReader(context.reader)(last), stamp: last.stamp };
  return { rows: rows.slice(0, limit), next: encodeCursor(layout, order, position) };
}
