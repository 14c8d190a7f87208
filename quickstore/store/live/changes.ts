/** An object that a commit has changed. */
export interface Changed {
  /** The stored name of its class. */
  class: string;
  id: string;
}

/** What one commit changed. Each list is in order of id. */
export interface Changes {
  /** Later ones compare higher with `<`. If the store keeps a history, `revert` takes it. */
  commit: string;
  label: string | undefined;
  /** Whether this very store object made the commit. */
  isLocal: boolean;
  created: Changed[];
  /** An edit deep inside a collection counts as one of the field that it is in. */
  updated: (Changed & { fields: string[] })[];
  deleted: Changed[];
  /** The names in `store.root` that have been added, removed or changed. */
  root: string[];
  /** False if some changes are not listed, perhaps of several commits. Read afresh whatever you keep. */
  isComplete: boolean;
}
