/**
 * Whether a store keeps a history, and for how long.
 *
 * A commit's number is the time in microseconds, or one more than the last if that is more. So it is never given twice,
 * even by a store that has been restored to an earlier moment.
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

export class History {
  private known: { settings?: HistorySettings; tree?: CommitTree } | undefined;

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

  /** Another client may have changed the settings. */
  forget(): void {
    this.known = undefined;
  }

  /** Whether `keep` would change anything. */
  differsFrom(retention: Retention | false | undefined): retention is Retention | false {
    if (retention === undefined) return false;
    const kept = this.settings?.kept;
    if (!kept || !retention) return !kept !== !retention;
    if (kept.days !== retention.days || kept.commits !== retention.commits) return true;
    const { first, last } = this.tree!;
    return first !== undefined && this.isDue(first, last!);
  }

  /** `false` removes the history. Other clients take that up at their next transaction. */
  keep(retention: Retention | false): void {
    const { storage, settings, tree } = this;
    const last = tree?.last;
    const base = Math.max(settings?.base ?? 0, last?.commit ?? 0);
    if (!retention) tree!.entries.destroy();
    const kept = retention && {
      days: retention.days,
      commits: retention.commits,
      tree: settings?.kept?.tree ?? createTree(storage, false),
      breaks: settings?.kept?.breaks ?? [],
    };
    raiseFormat(storage);
    revise(storage.roots, 'schemas');
    this.write({ base, kept: kept || undefined });
    if (kept && last) this.prune(last);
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
    return { commit, ordinal: (last?.ordinal ?? 0) + 1, time, label };
  }

  /** Removes the commits that are due to go. */
  prune(last: Head): void {
    const { days, commits } = this.settings!.kept!;
    if (days === undefined && commits === undefined) return;
    const tree = this.tree!;
    for (let { first } = tree; first && this.isDue(first, last); { first } = tree) {
      tree.remove(first.commit);
      if (days === undefined && last.ordinal - first.ordinal === commits) return;
    }
  }

  write(settings: HistorySettings): void {
    writeSettings(this.storage.roots, settings);
    this.known = { settings };
  }

  private isDue({ ordinal, time }: Head, last: Head): boolean {
    const { days = Infinity, commits = Infinity } = this.settings!.kept!;
    return last.ordinal - ordinal >= commits || Date.now() - time > days * DAY_MS;
  }
}
