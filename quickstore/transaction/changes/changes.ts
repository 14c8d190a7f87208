/** Works out the change set of each commit, for the history and for whoever listens. With neither, it does nothing. */
import type { Records } from '../../records/records.js';
import type { Anchor } from '../anchor.js';
import type { Journal } from '../journal.js';
import { recordsBefore, renew } from './before.js';
import { ChangeSet, type ObjectChange } from './change-set.js';
import { encodeNote, Grouping, type Note } from './note.js';
import { Touched } from './touched.js';

/** Only the history is worth keeping more before-images for. */
const MAX_NOTED_PAGES = 8192;

/** Writes one commit into the history. */
export interface Recorder {
  add(change: ObjectChange): void;
  /** Gives the commit's number, unless it has changed nothing. */
  finish(): number | undefined;
}

export class Changes {
  /** Only for a store that is not shared. It is called once a transaction has committed. */
  listener: ((note: Note) => void) | undefined = undefined;
  /** Of the running transaction. */
  private label: string | undefined = undefined;
  /** What the transaction that opens the store does is in no history, and is not listed. */
  isOpening = true;
  private touched: Touched | undefined;
  private found: Note | undefined;
  private past: Records | undefined;
  private isPastCurrent = false;

  constructor(
    private readonly records: Records,
    private readonly journal: Journal,
    private readonly record: (changes: ChangeSet, label: string | undefined) => Recorder,
  ) {}

  /** The store as the running transaction found it, if it keeps a history. */
  get before(): Records {
    const { records } = this;
    if (this.past?.schema !== records.schema) this.past = recordsBefore(records);
    else if (!this.isPastCurrent) renew(this.past);
    this.isPastCurrent = true;
    return this.past;
  }

  begin(): void {
    const { client, history } = this.records;
    this.forget();
    if (this.isOpening) return;
    if (history.settings?.kept) client.keepBeforeImages();
    else if (this.isListenedTo(0)) client.keepBeforeImages(this.isListenedTo);
    else return;
    this.touched = new Touched();
  }

  /** Gives the label once the function has returned. So the outermost transaction that has one has the last word. */
  labelled<T>(body: () => T, label: string | undefined): () => T {
    if (label === undefined) return body;
    return () => {
      const result = body();
      const earlier = this.label;
      this.journal.recordForSavepoint(() => (this.label = earlier));
      this.label = label;
      return result;
    };
  }

  /** The value is about to change in place. For the root, `name` says which of its entries. */
  note(anchor: Anchor, name?: string): void {
    if (this.touched && this.records.client.hasBeforeImages) this.touched.note(anchor, name);
  }

  noteRestored(stamp: number): void {
    this.touched!.restored.add(stamp);
  }

  beforeCommit(isAcross: boolean): void {
    const { client } = this.records;
    if (!this.touched && (this.isOpening || !this.isListenedTo(0))) return;
    if (client.hasWritten) this.found = client.asOneChange(() => this.describe());
    // A coordinator may yet write its decision.
    if (client.sharing && (client.hasWritten || isAcross))
      client.attachNote(encodeNote(this.found));
  }

  /** It may be cut short, and run again. */
  afterCommit(): void {
    if (this.found) this.listener?.(this.found);
    this.found = undefined;
    this.forget();
  }

  forget(): void {
    this.touched = this.found = this.label = undefined;
    this.isPastCurrent = false;
  }

  private readonly isListenedTo = (writtenPages: number): boolean =>
    writtenPages <= MAX_NOTED_PAGES &&
    (this.listener !== undefined || !!this.records.client.sharing?.wantsNote(writtenPages));

  /** Undefined if there is nothing to tell. */
  private describe(): Note | undefined {
    const { records, touched, label } = this;
    const { client, history } = records;
    const { base = 0, kept } = history.settings ?? {};
    const unlisted = { commit: undefined, base, label, groups: [], root: [], hasRestored: false };
    if (!touched || !client.hasBeforeImages) return { ...unlisted, isComplete: false };

    const changes = new ChangeSet(records, () => this.before, touched, !!kept);
    const strays = client.sharing && touched.stamps.size > 0 && touched.strays(this.before);
    const hasStrays = !!strays && strays.size > 0;
    if (hasStrays && kept) touched.trace(this.before, strays);
    const recorder = kept && this.record(changes, label);
    const grouping = this.isListenedTo(0) ? new Grouping(records) : undefined;
    changes.eachObject((change) => {
      recorder?.add(change);
      grouping?.add(change);
    });
    const commit = recorder?.finish();
    // Somebody may have begun to listen since it was asked.
    if (!grouping) return { ...unlisted, commit, isComplete: false };

    const [groups, root] = [grouping.finish(), changes.rootNames()];
    const isComplete = grouping.isComplete && !(hasStrays && !kept);
    if (isComplete && groups.length + root.length === 0) return undefined;
    return {
      commit,
      base,
      label,
      groups,
      root,
      isComplete,
      hasRestored: touched.restored.size > 0,
    };
  }
}
