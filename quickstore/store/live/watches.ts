/** `store.watch`: the live queries of one store. A commit costs nothing for those that read none of the classes that it changed. */
import { isDeepStrictEqual } from 'node:util';
import { DEFAULT_RETRIES, isRetryable } from '../../../core/base/retry.js';
import { compile } from '../../query/compile.js';
import { ANY_CLASS, Dependencies } from '../../query/dependencies.js';
import type { ParsedQuery } from '../../query/parse/query.js';
import type { Group } from '../../transaction/changes/note.js';
import type { Transactions } from '../../transaction/transactions.js';
import type { Queries } from '../queries.js';
import { shielded, type Feed, type Notice, type Sink } from './feed.js';

/** To test more objects than this may take longer than the query. */
const MAX_CANDIDATES = 64;
const RETRY_MS = 500;

class Watch {
  readonly dependencies: Dependencies;
  /** The names of the classes that it reads. */
  readonly classes: readonly string[];
  private stamps = new Set<number>();
  /** What `select` last gave, as it is stored. It is empty with no `select`, and undefined until the first run. */
  private data: object[] | undefined;
  /** What has happened since it last ran. Objects that were no results, and may now be, are candidates. */
  private readonly candidates: number[] = [];
  private isStale = true;
  private isResultChanged = false;

  constructor(
    private readonly queries: Queries,
    private readonly query: ParsedQuery,
    readonly listener: (results: object[]) => void,
  ) {
    this.dependencies = new Dependencies(queries.context, query);
    this.classes = [query.layout.stored.name, ...this.dependencies.reached.keys()];
  }

  /** Anything may have changed. */
  doubt(): void {
    this.isStale = this.isResultChanged = true;
  }

  /** False if the group is nothing to it. */
  take({ kind, lineage, fields, stamps }: Group, hasRestored: boolean): boolean {
    const { query, candidates } = this;
    const { own, shown, reached } = this.dependencies;
    for (const name of [ANY_CLASS, ...lineage]) {
      const reads = reached.get(name);
      if (!reads) continue;
      this.isStale ||=
        kind === 'updated'
          ? reads.hasAnyOf(fields)
          : kind === 'deleted' || reads.isScanned || hasRestored;
    }
    if (!lineage.includes(query.layout.stored.name)) return this.isStale;
    const hasResult = stamps.some((stamp) => this.stamps.has(stamp));
    // One that a revert has brought back may have any values.
    if (hasResult && (kind === 'updated' ? shown.hasAnyOf(fields) : hasRestored))
      this.isStale = this.isResultChanged = true;
    if (kind === 'updated' && !own.hasAnyOf(fields)) return this.isStale;
    this.isStale ||=
      hasResult ||
      query.offset > 0 ||
      (kind !== 'deleted' && candidates.length + stamps.length > MAX_CANDIDATES);
    if (!this.isStale && kind !== 'deleted') candidates.push(...stamps);
    return this.isStale || candidates.length > 0;
  }

  /** In a transaction. It changes nothing until that has ended well, and the result has been given to `accept`. */
  run(): ReturnType<Queries['answer']> | undefined {
    const { queries, query } = this;
    const { records } = queries.context;
    if (this.isStale) return queries.answer(query);
    const matches = compile(queries.context, query.where);
    const rows = this.candidates.map((stamp) => records.ids.find(stamp));
    return rows.some((row) => row && matches(row)) ? queries.answer(query) : undefined;
  }

  /** Gives the results, if the listener is to hear of them. */
  accept(answer: ReturnType<Watch['run']>): object[] | undefined {
    const { isResultChanged, stamps, data: earlier } = this;
    this.isStale = this.isResultChanged = false;
    this.candidates.length = 0;
    if (!answer) return undefined;
    const { rows, results, data } = answer;
    const old = [...stamps];
    const isSame = this.query.shape
      ? isDeepStrictEqual(earlier, data)
      : !isResultChanged &&
        rows.length === old.length &&
        rows.every(({ stamp }, i) => stamp === old[i]);
    this.stamps = new Set(rows.map(({ stamp }) => stamp));
    this.data = data;
    return earlier && isSame ? undefined : results;
  }
}

export class Watches implements Sink {
  private readonly all = new Set<Watch>();
  private readonly byClass = new Map<string, Set<Watch>>();
  /** Those that a commit may have changed. */
  private readonly due = new Set<Watch>();
  private timer: NodeJS.Timeout | undefined;

  constructor(
    private readonly feed: Feed,
    private readonly transactions: Transactions,
    private readonly queries: Queries,
  ) {}

  /** Outside any transaction. If it throws, nothing has begun. */
  add(query: ParsedQuery, listener: (results: object[]) => void): () => void {
    const { byClass, all } = this;
    const watch = new Watch(this.queries, query, listener);
    // First, so that no commit falls between the first answer and the listening.
    if (all.size === 0) this.feed.add(this);
    all.add(watch);
    for (const name of watch.classes)
      byClass.set(name, (byClass.get(name) ?? new Set<Watch>()).add(watch));
    const stop = (): void => {
      for (const set of [all, this.due, ...watch.classes.map((name) => byClass.get(name)!)])
        set.delete(watch);
      if (all.size === 0) this.feed.remove(this);
    };
    try {
      this.feed.holdingBack(() => this.refresh(watch));
      this.feed.deliver();
    } catch (error) {
      stop();
      throw error;
    }
    return stop;
  }

  take({ note }: Notice): void {
    const { due } = this;
    if (!note?.isComplete) return this.all.forEach((watch) => (watch.doubt(), due.add(watch)));
    for (const group of note.groups) {
      for (const name of [ANY_CLASS, ...group.lineage])
        this.byClass
          .get(name)
          ?.forEach((watch) => watch.take(group, note.hasRestored) && due.add(watch));
    }
  }

  settle(): void {
    const { due, transactions } = this;
    if (due.size === 0) return;
    for (const watch of [...due]) {
      if (transactions.isClosed) return;
      if (transactions.client.sharing?.isConnected === false) return this.settleLater();
      if (!due.delete(watch)) continue;
      shielded(() => {
        try {
          this.refresh(watch);
        } catch (error) {
          if (!isRetryable(error)) throw error;
          due.add(watch);
          this.settleLater();
        }
      });
    }
  }

  private refresh(watch: Watch): void {
    const results = watch.accept(this.transactions.read(() => watch.run(), DEFAULT_RETRIES));
    if (results) shielded(() => watch.listener(results));
  }

  private settleLater(): void {
    this.timer ??= setTimeout(() => {
      this.timer = undefined;
      this.settle();
    }, RETRY_MS).unref();
  }
}
