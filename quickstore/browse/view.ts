/** An open store as a browser sees it: by its stored schema, and a bounded number of pages at a time. */
import { hasCode, QuickStoreError } from '../../core/base/errors.js';
import type { PageId } from '../../core/page/page.js';
import type { Row } from '../format/row.js';
import { StoredValues } from '../inspect/stored-values.js';
import type { Context } from '../query/context.js';
import { parseId } from '../records/id-map.js';
import type { Layout, Records } from '../records/records.js';
import { Reader } from '../records/values/reader.js';
import type { Layers } from '../store/assemble.js';
import { OpenStore } from '../store/open-store.js';
import type { Store } from '../store/store.js';

/** No transaction of a browser's fetches more pages than this. */
export const [MAX_READ_PAGES, MAX_WRITE_PAGES] = [2000, 20_000];
/** A step of a scan ends with the page that takes it past either of these. */
const [STEP_PAGES, STEP_ROWS] = [400, 20_000];

export class View {
  readonly layers: Layers;
  readonly records: Records;
  readonly values: StoredValues;

  constructor(readonly store: Store<object>) {
    const layers = OpenStore.layersOf(store);
    if (!layers)
      throw new QuickStoreError(
        'INVALID_VALUE',
        'The studio takes a store that openStore has opened.',
      );
    this.layers = layers;
    this.records = layers.records;
    this.values = new StoredValues(layers.records);
  }

  /** For queries. A custom value is what it is stored as. */
  get context(): Context {
    const { records, workspace } = this.layers;
    return { records, reader: new Reader(records), workspace, refusesEmptyTests: true };
  }

  read<T>(body: () => T): T {
    return this.store.read(() => this.limited(MAX_READ_PAGES, body));
  }

  /** Undefined if it would read too much. */
  tryRead<T>(body: () => T): T | undefined {
    try {
      return this.read(body);
    } catch (error) {
      if (hasCode(error, 'LIMIT_EXCEEDED')) return undefined;
      throw error;
    }
  }

  write(label: string, body: () => unknown): object {
    this.store.transaction(() => void this.limited(MAX_WRITE_PAGES, body), { label });
    return {};
  }

  layoutOf(name: string): Layout {
    const layout = this.records.layoutsByName.get(name);
    if (layout) return layout;
    throw new QuickStoreError('UNKNOWN_CLASS', `The store has no class ${JSON.stringify(name)}.`);
  }

  rowOf(id: string): Row {
    const stamp = /^\d{1,15}$/.test(id) ? parseId(id.padStart(15, '0')) : undefined;
    const row = stamp === undefined ? undefined : this.records.ids.find(stamp);
    if (row) return row;
    throw new QuickStoreError(
      'OBJECT_DELETED',
      `There is no object with the id ${JSON.stringify(id)}. It may have been deleted.`,
    );
  }

  /**
   * Visits the class's own objects on some of its pages, above `after`. `last` is undefined once there are no more.
   * `visit` ends the step early by returning true.
   */
  scanSome(
    { stored }: Layout,
    after: number,
    visit: (row: Row) => boolean | void,
  ): { last: PageId | undefined; pages: number } {
    const { extents, client } = this.records;
    const limit = client.pagesFetched + STEP_PAGES;
    const pages = extents.pagesOf(stored).following(after, STEP_PAGES);
    let rows = 0;
    for (const [i, page] of pages.entries()) {
      const isStopped = extents.rowsAt(stored, page).some((row) => (rows++, visit(row)));
      if (isStopped || rows >= STEP_ROWS || client.pagesFetched >= limit)
        return { last: page, pages: i + 1 };
    }
    return { last: pages.length === STEP_PAGES ? pages.at(-1) : undefined, pages: pages.length };
  }

  pageCountOf({ stored }: Layout): number {
    return this.records.extents.pagesOf(stored).size;
  }

  private limited<T>(pages: number, body: () => T): T {
    const { transactions, client } = this.layers;
    transactions.prepareQuery();
    client.fetchLimit = client.pagesFetched + pages;
    try {
      return body();
    } finally {
      client.fetchLimit = Infinity;
    }
  }
}
