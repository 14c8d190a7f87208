/** All the matches of a search, a bounded step at a time. Each step is a transaction of its own. */
import { QuickStoreError } from '../../core/base/errors.js';
import type { Row } from '../format/row.js';
import { TreeBuilder } from '../inspect/tree.js';
import { formatId } from '../records/id-map.js';
import { findRows, SCAN_START, scanStep } from './search.js';
import type { Search } from './types.js';
import type { View } from './view.js';

/** A scan reads its best rows again at each step, and they must fit in a step. */
const ROWS_PER_PAGE = 1000;
const ROWS_PER_READ = 100;
const MAX_ITEMS = 10_000;

/** Its fields are in the notation of a dump, with `$omitted` for what is too long. */
export interface Exported {
  readonly id: string;
  readonly class: string;
  readonly fields: Record<string, unknown>;
}

/** Some batches are empty, so that the caller can stop between any two steps. */
export function* exportOf(view: View, search: Search): Generator<Exported[], undefined> {
  for (const rows of matchesOf(view, search)) {
    yield [];
    for (let first = 0; first < rows.length; first += ROWS_PER_READ)
      yield* objectsOf(view, rows.slice(first, first + ROWS_PER_READ));
  }
  return undefined;
}

function* matchesOf(view: View, given: Search): Iterable<Row[], void> {
  for (let search: Search = { ...given, after: undefined, scan: undefined }; ;) {
    const { rows, next, progress } = findRows(view, search, ROWS_PER_PAGE);
    if (progress && given.sort === undefined) return yield* inAnyOrder(view, search);
    yield rows;
    if (!progress && !next) return;
    search = progress ? { ...search, scan: progress.next } : { ...given, after: next };
  }
}

/** One scan does for all, where each page of an order would take its own. */
function* inAnyOrder(view: View, search: Search): Iterable<Row[], void> {
  for (let scan = SCAN_START as Search['scan']; scan;) {
    const step = view.read(() => {
      const rows: Row[] = [];
      return { next: scanStep(view, { ...search, scan }, (row) => rows.push(row))?.next, rows };
    });
    yield step.rows;
    scan = step.next;
  }
}

function* objectsOf(view: View, rows: readonly Row[]): Iterable<Exported[], void, undefined> {
  const objects = view.tryRead(() =>
    rows
      .filter((row) => view.records.bodies.exists(row))
      .map(
        (row) =>
          new TreeBuilder(view.values, MAX_ITEMS, true).build({ is: 'object', row }, Infinity)
            .json as Exported,
      ),
  );
  if (objects) return yield objects;
  if (rows.length === 1) {
    throw new QuickStoreError(
      'LIMIT_EXCEEDED',
      `The object ${formatId(rows[0].stamp)} is too large to export. Use quickstore dump.`,
    );
  }
  for (const row of rows) yield* objectsOf(view, [row]);
}
