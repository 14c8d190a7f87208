/** What a browser asks of a store, and what it is told. All of it is JSON, and this module imports nothing. */

/** A field, a member or a key that is a string; or a position in a collection. */
export type Step = string | number;

export interface Address {
  /** An object's id, or `root`. */
  start: string;
  path: Step[];
}

export interface Link {
  kind: 'ref';
  id: string;
  class: string;
  /** One of its strings, to know it by. */
  title?: string;
  isDeleted?: boolean;
}

export type Shown =
  | Link
  /** `more` counts the characters that are left out. */
  | { kind: 'string'; text: string; more: number }
  | { kind: 'collection'; text: string; preview: string }
  | {
      kind: 'number' | 'bigint' | 'boolean' | 'date' | 'null' | 'undefined' | 'bytes';
      text: string;
    };

/** Work that is done a request at a time. Asking again with `next` goes on with it, and not asking cancels it. */
export interface Progress<Next> {
  next: Next;
  done: number;
  total: number;
}

export const OPERATORS = [
  'equals',
  'ne',
  'lt',
  'lte',
  'gt',
  'gte',
  'startsWith',
  'contains',
  'matches',
  'has',
] as const;
export type Operator = (typeof OPERATORS)[number];

export interface FieldSummary {
  name: string;
  type: string;
  isSortable: boolean;
  operators: Operator[];
  /** The classes that its type names. */
  targets: string[];
  isInherited: boolean;
  rule?: string;
}

export interface ClassSummary {
  name: string;
  parent: string | null;
  /** Of the class itself, from a few of its pages. */
  estimate: number;
  fields: FieldSummary[];
  indexes: string[];
}

export interface Schema {
  location: string;
  format: number;
  version: number;
  hasHistory: boolean;
  pages: { total: number; used: number };
  classes: ClassSummary[];
}

export interface Census {
  count: number;
  bytes: number;
  /** Some object has more values than were measured. */
  isAtLeast: boolean;
  progress?: Progress<number>;
}

export interface Filter {
  field: string;
  operator: Operator;
  text: string;
}

export interface Search {
  class: string;
  filters: Filter[];
  sort?: string;
  isDescending?: boolean;
  /** The `next` of the page before. */
  after?: string;
  scan?: ScanState;
}

/** How far a scan of the class has come, and the ids of the best rows so far. */
export interface ScanState {
  classIndex: number;
  page: number;
  done: number;
  best: string[];
}

export interface Table {
  rows: { id: string; class: string; cells: Shown[] }[];
  next?: string;
  /** Undefined if the class was scanned. */
  index?: string;
  steps: string[];
  /** There are no rows while it lasts. */
  progress?: Progress<ScanState>;
}

export interface Entry {
  step: Step;
  /** For a Map's entry whose key is no string. */
  key?: Shown;
  type?: string;
  value: Shown;
}

export interface Contents {
  /** The object that the path starts from. */
  owner?: Link;
  self: Shown;
  size: number;
  entries: Entry[];
}

export interface Neighbour {
  field: string;
  link: Link;
}

export interface ReferrerState {
  source: number;
  page: number;
  found: number;
}

export interface Referrers {
  /** For the root, `link` is left out, and `field` is the name of its entry. */
  found: { field: string; link?: Link }[];
  /** Fields that have more of them than are listed. `operator` finds them all. */
  crowded: { class: string; field: string; operator?: Operator }[];
  /** Those with values too large to search. */
  skipped: string[];
  progress?: Progress<ReferrerState>;
}

export interface ShownChange {
  kind: 'created' | 'updated' | 'deleted';
  class: string;
  id: string;
  place: string;
  before?: Shown;
  after?: Shown;
}

export interface Commits {
  commits: {
    commit: string;
    time: string;
    label?: string;
    changes: ShownChange[];
    hasMore: boolean;
  }[];
  next?: string;
}

export interface PageMap {
  /** The class with the most objects on a page comes first. `fullness` is from 0 to 1, and left out where the page does not tell. */
  pages: { page: number; classes?: string[]; kind: PageUse; fullness?: number }[];
}

export type PageUse = 'objects' | 'values' | 'large' | 'index' | 'system' | 'free';

export interface LoggedCommit {
  /** Its place in the log, or on PostgreSQL its number. */
  position: number;
  pages: number;
  logBytes: number;
  isAtLeast: boolean;
  time?: number;
}

/** `escaped` is a string in JSON, for one that a text box would change. */
export type InputKind =
  'string' | 'escaped' | 'number' | 'bigint' | 'boolean' | 'date' | 'ref' | 'null' | 'undefined';

export interface Input {
  kind: InputKind;
  text: string;
}

export interface Editable {
  type: string;
  kinds: InputKind[];
  choices?: Input[];
  current: Input;
  /** Changes whenever the value does. */
  version: string;
}

export interface Deletion {
  target: Link;
  /** With the target. */
  goes: { class: string; count: number; some: Link[] }[];
  cleared: { class: string; field: string; count: number }[];
  version: string;
}

export interface Reads {
  schema(question: object): Schema;
  census(question: { class: string; after?: number }): Census;
  search(question: Search): Table;
  contents(question: Address & { offset?: number }): Contents;
  references(question: { id: string }): { self: Link; found: Neighbour[]; hasMore: boolean };
  referrers(question: { id: string; from?: ReferrerState }): Referrers;
  history(question: { id?: string; before?: string }): Commits;
  pages(question: { first: number; count: number }): PageMap;
  log(question: object): LoggedCommit[];
  editable(question: Address): Editable;
  deletion(question: { id: string }): Deletion;
}

/** Each is refused with CONFLICT if `version` is no longer the store's. */
export interface Writes {
  edit(order: Address & { input: Input; version: string }): object;
  delete(order: { id: string; version: string }): object;
  revert(order: { commit: string }): object;
}

export const [ROWS_PER_PAGE, ENTRIES_PER_PAGE, PAGES_PER_STEP] = [50, 50, 512];
