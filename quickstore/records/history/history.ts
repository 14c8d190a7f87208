/**
 * Whether a store keeps a history, and for how long.
 *
 * A commit's number is the time in microseconds, or one more than the last if that is more. So it is never given twice,
 * even by a store that has been restored to an earlier moment.
 *
 * A commit that is past the limit is pruned at once as far as `next` and `head` show. Its entries leave the tree with a few
 * others, which spares most commits two pages.
 */
import type { Storage } from '../../../core/storage/storage.js';
import { createTree } from '../new-store.js';
import { raiseFormat, revise } from '../revision.js';
import { CommitTree, type Head } from './commit-tree.js';
import {
  readSettings,
  writeSettings,
  type Break,
  type HistorySettings,
  type Retention,
} from './settings.js';

const DAY_MS = 86_400_000;
const [MAX_LINGERING_COMMITS, LINGERING_SHARE] = [32, 1 / 16];
const MAX_LINGERING_MS = 1000;
/** A client is taken to be the only writer after so many commits in a row, and so long. */
const [ALONE_COMMITS, ALONE_MS] = [8, 1000];

export class History {
  private known: { settings?: HistorySettings; tree?: CommitTree } | undefined;
  /** This client's last commit, how many it has made in a row, and since when. */
  private streak = { commit: 0, length: 0, since: 0 };
  /** No entry need leave the tree before either of these. */
  private nextPruning = { ordinal: 0, time: 0 };

  constructor(private readonly storage: Storage) {}

  /** Undefined if the store has never kept one. */
  get settings(): HistorySettings | undefined {
    return (this.known ??= { settings: readSettings(this.storage.roots) }).settings;
  }

  /** Undefined while none is kept. */
  get tree(): CommitTree | undefined {
    const kept = this.settings?.kept;
    return kept && (this.known!.tree ??= new CommitTree(this.storage, kept.tree));
  }

  /** Whether this client need not take turns with others at the end of the tree. It is only an economy. */
  get seemsAlone(): boolean {
    return this.streak.length >= ALONE_COMMITS && performance.now() - this.streak.since > ALONE_MS;
  }

  /** Another client may have changed the settings. */
  forget(): void {
    this.known = undefined;
    this.nextPruning = { ordinal: 0, time: 0 };
  }

  /** As the tree's own, among the commits that are not pruned. */
  next(bound: number, reverse: boolean, subject?: number): Head | undefined {
    const { tree } = this;
    let head = tree?.next(bound, reverse, subject);
    while (head && this.isPruned(head))
      head = reverse ? undefined : tree!.next(head.commit, false, subject);
    return head;
  }

  has(commit: number): boolean {
    const head = this.tree?.head(commit);
    return head !== undefined && !this.isPruned(head);
  }

  /** Whether `keep` would change anything. */
  differsFrom(retention: Retention | false | undefined): retention is Retention | false {
    if (retention === undefined) return false;
    const kept = this.settings?.kept;
    if (!kept || !retention) return !kept !== !retention;
    if (kept.days !== retention.days || kept.commits !== retention.commits) return true;
    const { first } = this.tree!;
    return first !== undefined && Date.now() > expiryOf(first, kept);
  }

  /** `false` removes the history. Other clients take that up at their next transaction. */
  keep(retention: Retention | false): void {
    const { storage, settings, tree } = this;
    const last = tree?.last;
    const base = Math.max(settings?.base ?? 0, last?.commit ?? 0);
    if (!retention) tree!.entries.destroy();
    else if (last) this.removePruned(last);
    const kept = retention && {
      days: retention.days,
      commits: retention.commits,
      tree: settings?.kept?.tree ?? createTree(storage, false),
      breaks: settings?.kept?.breaks ?? [],
      lastLoaded: settings?.kept?.lastLoaded,
    };
    raiseFormat(storage);
    revise(storage.roots, 'schemas');
    this.write({ base, kept: kept || undefined });
    if (kept && last) this.removePruned(last);
  }

  /** In the transaction that changes the schema. */
  noteBreak(change: Omit<Break, 'after'>): void {
    const { first, last } = this.tree ?? {};
    if (!first) return;
    const { base, kept } = this.settings!;
    const breaks = kept!.breaks.filter(({ after }) => after >= first.commit);
    this.write({
      base,
      kept: { ...kept!, breaks: [...breaks, { ...change, after: last!.commit }] },
    });
  }

  /** For a commit that is about to be made. */
  nextHead(label: string | undefined): Head {
    const { last } = this.tree!;
    const time = Math.max(0, Date.now());
    const commit = Math.max((last?.commit ?? this.settings!.base) + 1, time * 1000);
    const { streak } = this;
    if (streak.commit !== last?.commit) [streak.length, streak.since] = [0, performance.now()];
    return { commit, ordinal: (last?.ordinal ?? 0) + 1, time, label };
  }

  /** Once that commit is in the tree. */
  noteAppended(last: Head): void {
    const { streak, nextPruning } = this;
    streak.commit = last.commit;
    streak.length++;
    if (last.ordinal < nextPruning.ordinal && last.time < nextPruning.time) return;
    const kept = this.settings!.kept!;
    const { commits = Infinity } = kept;
    const first = this.tree!.first!;
    const lingering = Math.min(MAX_LINGERING_COMMITS, Math.floor(commits * LINGERING_SHARE));
    const due = {
      ordinal: first.ordinal + commits + lingering,
      time: expiryOf(first, kept) + MAX_LINGERING_MS,
    };
    if (last.ordinal < due.ordinal && last.time < due.time) this.nextPruning = due;
    else this.removePruned(last, last.commit);
  }

  write(settings: HistorySettings): void {
    writeSettings(this.storage.roots, settings);
    this.forget();
  }

  private isPruned(head: Head, last?: Head): boolean {
    const kept = this.settings!.kept!;
    if (Date.now() > expiryOf(head, kept)) return true;
    return (
      kept.commits !== undefined &&
      (last ?? this.tree!.last!).ordinal - head.ordinal >= kept.commits
    );
  }

  private removePruned(last: Head, spared?: number): void {
    const tree = this.tree!;
    for (
      let { first } = tree;
      first && first.commit !== spared && this.isPruned(first, last);
      { first } = tree
    )
      tree.remove(first.commit);
  }
}

function expiryOf({ time }: Head, { days = Infinity }: Retention): number {
  return time + days * DAY_MS;
}
