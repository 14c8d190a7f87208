/** The history, as the application sees it. */

/** One thing that a commit did. Its values are plain copies, in which a reference is `{ $id }`. */
export interface Change {
  /** What became of the object. */
  kind: 'created' | 'updated' | 'deleted';
  /** The stored name that its class had then. For an entry of `store.root`, this and `id` are `'root'`. */
  class: string;
  id: string;
  /** For an update: the field, or the name in the root. */
  field?: string;
  /** For an edit inside the field's value: the indexes and keys that lead to it. In a blob, the last is a byte's offset. */
  path?: unknown[];
  /** Left out if there was nothing there. For a delete it has all the fields. */
  before?: unknown;
  /** Left out if there is nothing there now. For a new object it has all the fields. */
  after?: unknown;
}

/** One commit of the history. */
export interface HistoryEntry {
  /** Later ones compare higher with `<`. */
  commit: string;
  /** By the clock of the client that made it. */
  time: Date;
  label: string | undefined;
  /** Those of the root, and then those of each object, in order of id. */
  changes: Change[];
}
