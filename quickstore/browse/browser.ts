/** Answers a browser's questions about an open store. They come from outside, so each is checked first. */
import { QuickStoreError } from '../../core/base/errors.js';
import { oneOf, readOptions, type Rule, type Rules } from '../../core/base/options.js';
import { MAX_NESTING } from '../format/cell.js';
import type { Store } from '../store/store.js';
import { Transactions } from '../transaction/transactions.js';
import { commitsOf } from './commits.js';
import { contentsOf } from './contents.js';
import { deletionOf, remove } from './deleting.js';
import { edit, editableOf } from './editing.js';
import { exportOf, type Exported } from './export.js';
import { referencesOf, referrersOf } from './neighbours.js';
import { censusOf, schemaOf } from './overview.js';
import { pageMapOf } from './page-map.js';
import { tableOf } from './search.js';
import {
  OPERATORS,
  PAGES_PER_STEP,
  ROWS_PER_PAGE,
  type Address,
  type Filter,
  type Input,
  type Reads,
  type ReferrerState,
  type ScanState,
  type Search,
  type Writes,
} from './types.js';
import { View } from './view.js';

export type { Exported };

const [MAX_FILTERS, LOGGED_COMMITS] = [20, 20];

type Calls = Reads & Writes;
type Answerers<Names extends keyof Calls> = {
  [Name in Names]: [
    Rules<Parameters<Calls[Name]>[0]>,
    (view: View, given: Parameters<Calls[Name]>[0]) => ReturnType<Calls[Name]>,
  ];
};

const isText = (value: unknown): boolean => typeof value === 'string';
const TEXT: Rule<string> = { expected: 'a string', accepts: isText };
const optional = <T>(rule: Rule<T>): Rule<T | undefined> => ({ ...rule, fallback: undefined });
const whole = (max: number, min = 0): Rule<number> => ({
  expected: `a whole number from ${min} to ${max}`,
  accepts: (value) =>
    Number.isInteger(value) && (value as number) >= min && (value as number) <= max,
});
const listOf = <T>(max: number, accepts: (item: unknown) => boolean): Rule<T[]> => ({
  expected: `an array of up to ${max}`,
  accepts: (value) => Array.isArray(value) && value.length <= max && value.every(accepts),
});
const shaped = <T extends object>(rules: Rules<T>): Rule<T> => ({
  expected: 'an object',
  accepts: (value) => value !== undefined && Boolean(readOptions(value as T, rules)),
});

const COUNT = whole(2 ** 32);
const ADDRESS: Rules<Address> = {
  start: TEXT,
  path: listOf(MAX_NESTING + 1, (step) => isText(step) || COUNT.accepts(step)),
};
const FILTER = shaped<Filter>({ field: TEXT, operator: oneOf(OPERATORS), text: TEXT });
const SEARCH: Rules<Search> = {
  class: TEXT,
  filters: listOf(MAX_FILTERS, (filter) => FILTER.accepts(filter)),
  sort: optional(TEXT),
  isDescending: oneOf([true, false], false),
  after: optional(TEXT),
  scan: optional(
    shaped<ScanState>({
      classIndex: COUNT,
      page: COUNT,
      done: COUNT,
      best: listOf(ROWS_PER_PAGE + 1, isText),
    }),
  ),
};
const FROM = shaped<ReferrerState>({ source: COUNT, page: COUNT, found: whole(20) });
const INPUT = shaped<Input>({
  kind: oneOf([
    'string',
    'escaped',
    'number',
    'bigint',
    'boolean',
    'date',
    'ref',
    'null',
    'undefined',
  ] as const),
  text: TEXT,
});

const READS: Answerers<keyof Reads> = {
  schema: [{}, schemaOf],
  census: [{ class: TEXT, after: optional(COUNT) }, (view, q) => censusOf(view, q.class, q.after)],
  search: [SEARCH, tableOf],
  contents: [{ ...ADDRESS, offset: optional(COUNT) }, (view, q) => contentsOf(view, q, q.offset)],
  references: [{ id: TEXT }, (view, { id }) => referencesOf(view, id)],
  referrers: [
    { id: TEXT, from: optional(FROM) },
    (view, { id, from }) => referrersOf(view, id, from),
  ],
  history: [
    { id: optional(TEXT), before: optional(TEXT) },
    (view, { id, before }) => commitsOf(view, id, before),
  ],
  pages: [
    { first: COUNT, count: whole(PAGES_PER_STEP, 1) },
    (view, { first, count }) => pageMapOf(view, first, count),
  ],
  log: [
    {},
    ({ layers }) => {
      Transactions.endImplicit();
      return layers.client.lendService((service) => service.recentCommits?.(LOGGED_COMMITS) ?? []);
    },
  ],
  editable: [ADDRESS, editableOf],
  deletion: [{ id: TEXT }, (view, { id }) => deletionOf(view, id)],
};

const WRITES: Answerers<keyof Writes> = {
  edit: [
    { ...ADDRESS, input: INPUT, version: TEXT },
    (view, q) => edit(view, q, q.input, q.version),
  ],
  delete: [{ id: TEXT, version: TEXT }, (view, { id, version }) => remove(view, id, version)],
  revert: [
    { commit: TEXT },
    (view, { commit }) =>
      view.write(`Studio: revert ${commit}`.slice(0, 200), () => view.store.revert(commit)),
  ],
};

export class Browser {
  private readonly view: View;

  constructor(store: Store<object>) {
    this.view = new View(store);
  }

  /** Undefined if there is no such call. */
  static accessOf(name: string): 'read' | 'write' | undefined {
    return Object.hasOwn(READS, name) ? 'read' : Object.hasOwn(WRITES, name) ? 'write' : undefined;
  }

  answer(name: string, given: unknown): unknown {
    const [rules, answer] = { ...READS, ...WRITES }[name as keyof Calls] as [
      Rules<object>,
      (view: View, given: object) => unknown,
    ];
    const question = readOptions(given as object, rules);
    this.checkConnected();
    return answer(this.view, question);
  }

  export(given: unknown): { class: string; fields: string[]; batches: Iterable<Exported[]> } {
    const { view } = this;
    const search = readOptions(given as Search, SEARCH);
    this.checkConnected();
    const fields = view.read(() => [...view.layoutOf(search.class).fields.keys()]);
    return { class: search.class, fields, batches: exportOf(view, search) };
  }

  /** Or the thread would be blocked until a time limit. */
  private checkConnected(): void {
    const { store, layers } = this.view;
    layers.transactions.ensureOpen();
    if (!store.isConnected)
      throw new QuickStoreError(
        'DISCONNECTED',
        `${layers.client.service.location} cannot be reached.`,
      );
  }
}
