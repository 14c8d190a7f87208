/** One store's rows, through typed calls. Pages are sealed as they go in, and checked as they come out. */
import { crc32 } from 'node:zlib';
import { corrupt, QuickStoreError } from '../base/errors.js';
import { isRetryable } from '../base/retry.js';
import { PAGE_BYTES, PageBuffer, type PageId } from '../page/page.js';
import { Claims } from './claims.js';
import type { Database, Outcome, QueryOptions } from './database.js';
import { despite, failureBehind } from './driver-errors.js';
import { notifying, pagesOfNote, signOf, SURVEY_MS, surveying, type Audience } from './notes.js';
import { TurnQueue, unlessExcluded } from './turn-queue.js';
import { Turns } from './turns.js';

/** A commit, and so all the history up to it. */
export interface Moment {
  readonly number: number;
  readonly token: string;
}

/** What names a transaction to PostgreSQL. */
export interface Ticket {
  readonly token: string;
  readonly snapshot: Moment;
}

export interface Start {
  readonly snapshot: Moment;
  readonly pageCount: number;
  /** The pages that the cache must give up. Null for all of them. */
  readonly changed: PageId[] | null;
}

type StartRow = Omit<Start, 'snapshot'> & { snapshot: number; snapshotToken: string };

interface Changes {
  /** Every page that was read, written or freed. */
  readonly touched: readonly PageId[];
  readonly written: readonly PageId[];
  /** Null if the pages have been staged. */
  readonly contents: readonly Uint8Array[] | null;
  readonly freed: readonly PageId[];
  /** It has been staged if the pages have. */
  readonly note: Uint8Array | undefined;
}

export interface StoredPage {
  readonly page: PageId;
  readonly bytes: Uint8Array;
}

interface Verdict {
  readonly committed: number | null;
  readonly refusal: 'conflict' | 'lost' | 'forgotten' | 'unstaged' | null;
  readonly contested: PageId | null;
}

const RENEW_HOLD_MS = 3000;
const IN_TRANSACTION = { staysConnected: true };
const COMMIT = 'select * from quickstore_commit($1, $2, $3, $4, $5, $6, $7, $8, $9)';
const BEGIN = 'from quickstore_begin($1, $2, $3, $4)';
/** A function is not allowed, not there, or not supported. */
const FORBIDDEN = ['42501', '42883', '0A000'];

function commitInTurn(columns: string): string {
  return `select ${columns} from ${unlessExcluded(10)} free,
  lateral quickstore_commit(free.id, $2, $3, $4, $5, $6, $7, $8, $9) verdict`;
}

const COMMIT_IN_TURN = commitInTurn('verdict.*');

export class StoreTables {
  readonly turns: Turns;
  readonly claims: Claims;
  /** As it was at most a moment before the last `begin`. */
  audience: Audience = { hasSign: false, hasReplicas: false };
  private readonly salt: number;
  private readonly commitAndNotify: string;
  private surveyedAt = -Infinity;
  private asksOfReplicas = true;

  constructor(
    readonly database: Database,
    readonly id: string,
    private readonly lockTimeoutMs: number,
  ) {
    this.salt = crc32(id);
    this.commitAndNotify = commitInTurn(`verdict.*, ${notifying(id, 'committed')}`);
    this.claims = new Claims(database, id);
    this.turns = new Turns(new TurnQueue(database, id), database.location, lockTimeoutMs);
  }

  /** The cache reflects every commit up to `since`, and also `tip`. With `surveys`, it may look at the audience too. */
  begin(since: number, tip: Moment, surveys = false): Start {
    const values = [this.id, since, tip.number, tip.token];
    const [{ snapshot, snapshotToken, pageCount, changed }] =
      surveys && performance.now() - this.surveyedAt > SURVEY_MS
        ? this.beginAndSurvey(values)
        : this.database.query<StartRow>(`select * ${BEGIN}`, values);
    // The pages of notes are nobody's.
    const pages = changed && changed.filter((page) => page > 0);
    return { snapshot: { number: snapshot, token: snapshotToken }, pageCount, changed: pages };
  }

  /** Those of the pages that are in use, unchecked. */
  read(
    { number, token }: Moment,
    pages: readonly PageId[],
    takeLate?: (pages: StoredPage[]) => void,
  ): StoredPage[] {
    const text = 'select * from quickstore_read($1, $2, $3, $4)';
    return this.database.query(text, [this.id, number, token, pages], IN_TRANSACTION, takeLate);
  }

  inUse({ number, token }: Moment, pages: readonly PageId[]): PageId[] {
    const text = 'select page from quickstore_read($1, $2, $3, $4) order by page';
    return this.database
      .query<StoredPage>(text, [this.id, number, token, pages], IN_TRANSACTION)
      .map(({ page }) => page);
  }

  checked({ page, bytes }: StoredPage): Uint8Array {
    if (bytes.length === PAGE_BYTES && new PageBuffer(bytes).isIntact(page, this.salt))
      return bytes;
    throw corrupt(this.database.location, `page ${page} fails its checksum`);
  }

  /** Until `stopHolding`, and from `afterMs` on, the transaction's hold is kept up. */
  keepHolding({ token, snapshot }: Ticket, afterMs: number): void {
    const values = [this.id, token, snapshot.number];
    this.database.startRepeating(
      'hold',
      'select quickstore_hold($1, $2, $3)',
      values,
      afterMs,
      RENEW_HOLD_MS,
    );
  }

  stopHolding(): void {
    this.database.stopRepeating('hold');
  }

  release({ token }: Ticket): void {
    this.database.tell('select quickstore_release($1, $2)', [this.id, token]);
  }

  /** From one to `count` pages above `after`, in order. */
  reserve({ token, snapshot }: Ticket, after: number, count: number): PageId[] {
    const values = [this.id, token, snapshot.number, after, count, this.lockTimeoutMs];
    const text = 'select quickstore_reserve($1, $2, $3, $4, $5, $6) as pages';
    return this.database.query<{ pages: PageId[] }>(text, values, IN_TRANSACTION)[0].pages;
  }

  /** Leasing none only reads, so a replica can answer. */
  leaseStamps(count: number, least: number): number {
    const [text, values] =
      count === 0
        ? ['select next_stamp as first from quickstore_stores where id = $1', [this.id]]
        : [
            'select quickstore_stamps($1, $2, $3, $4) as first',
            [this.id, count, least, this.lockTimeoutMs],
          ];
    return this.database.query<{ first: number }>(text, values, IN_TRANSACTION)[0].first;
  }

  stage(
    { token, snapshot }: Ticket,
    pages: readonly PageId[],
    contents: Uint8Array[],
    note?: Uint8Array,
  ): void {
    const values = [
      this.id,
      token,
      snapshot.number,
      withNote(pages, note),
      this.sealed(pages, contents, note),
    ];
    const options = { ...IN_TRANSACTION, pages: pages.length };
    this.database.query('select quickstore_stage($1, $2, $3, $4, $5)', values, options);
  }

  readStaged({ token }: Ticket, page: PageId): Uint8Array {
    const text = 'select * from quickstore_staged where store = $1 and token = $2 and page = $3';
    const [row] = this.database.query<StoredPage>(text, [this.id, token, page], IN_TRANSACTION);
    if (row) return this.checked(row);
    throw this.refused({ committed: null, refusal: 'unstaged', contested: null });
  }

  /**
   * Sends it, and gives what waits for the answer and returns the commit's number. Unless that throws COMMIT_UNKNOWN, an
   * error means that there is none.
   */
  sendCommit(ticket: Ticket, changes: Changes): () => number {
    const { token, snapshot } = ticket;
    const { touched, written, contents, freed, note } = changes;
    const { database, turns } = this;
    const bytes = contents && this.sealed(written, contents, note);
    const values = [
      this.id,
      token,
      snapshot.number,
      snapshot.token,
      touched,
      withNote(written, note),
      bytes,
      freed,
      this.lockTimeoutMs,
    ];
    const options = { pages: written.length + freed.length, own: { token, note } };
    const isPatient = database.errands.patienceMs < Infinity;
    let outcome: Outcome<Verdict>;
    const take = (given: Outcome<Verdict>): unknown => (outcome = given);
    database.start<Verdict>(
      this.audience.hasSign ? this.commitAndNotify : COMMIT_IN_TURN,
      [...values, turns.queue.friends],
      { ...IN_TRANSACTION, ...options },
      (first) =>
        failureBehind(first)?.isInDoubt ? this.settle(values, options, take) : take(first),
    );
    return () => {
      database.errands.wait(Infinity);
      if (!Array.isArray(outcome)) throw outcome;
      const [verdict] = outcome;
      if (verdict) return this.numberOf(verdict);
      // Another client has an exclusive turn.
      if (isPatient) throw turns.giveWay();
      turns.waitToCommit();
      return this.sendCommit(ticket, changes)();
    };
  }

  conflictOver(page: PageId): QuickStoreError {
    return this.refused({ committed: null, refusal: 'conflict', contested: page });
  }

  prune(): void {
    const text = 'select quickstore_prune(quickstore_lock($1, $2))';
    this.database.query(text, [this.id, this.lockTimeoutMs]);
  }

  usage(): { pageCount: number; freePages: number } {
    const text = `select page_count as "pageCount",
      (select count(*) from quickstore_free where store = id) as "freePages"
      from quickstore_stores where id = $1`;
    type Row = ReturnType<StoreTables['usage']>;
    const [row] = this.database.query<Row>(text, [this.id], { isBookkeeping: true });
    if (row) return row;
    throw new QuickStoreError('NOT_A_STORE', `${this.database.location} has been removed.`);
  }

  /** Newest first. */
  recentCommits(count: number): { position: number; pages: number; time: number }[] {
    const text = `select number as position, floor(extract(epoch from made_at) * 1000)::bigint as time,
      (select count(*) from unnest(pages) page where page > 0) as pages
      from quickstore_commits where store = $1 order by number desc limit $2`;
    type Row = ReturnType<StoreTables['recentCommits']>[number];
    return this.database.query<Row>(text, [this.id, count], { isBookkeeping: true });
  }

  /** Pages that would be handed out although they hold data. */
  wronglyFree(): PageId[] {
    const text = `select page from quickstore_free f where store = $1 and (
      select bytes is not null from quickstore_pages p where p.store = f.store and p.page = f.page
      order by version desc limit 1)`;
    return this.database.query<StoredPage>(text, [this.id]).map(({ page }) => page);
  }

  private beginAndSurvey(values: readonly unknown[]): StartRow[] {
    const { asksOfReplicas } = this;
    const sentAt = performance.now();
    const text = `select *, ${surveying(values.length + 1, asksOfReplicas)} ${BEGIN}`;
    const rows = despite(asksOfReplicas ? FORBIDDEN : [], () =>
      this.database.query<StartRow & Audience>(text, [...values, signOf(this.id)]),
    );
    if (!rows) {
      this.asksOfReplicas = false;
      return this.beginAndSurvey(values);
    }
    this.audience = { hasSign: rows[0].hasSign, hasReplicas: rows[0].hasReplicas };
    this.surveyedAt = sentAt;
    return rows;
  }

  /** Sends the commit again: its token keeps it from being stored twice. */
  private settle(
    values: readonly unknown[],
    options: QueryOptions,
    take: (outcome: Outcome<Verdict>) => void,
    deadline = performance.now() + this.database.silenceMs,
  ): void {
    const { database } = this;
    database.start<Verdict>(COMMIT, values, options, (outcome) => {
      const isAnswered = Array.isArray(outcome);
      if (isAnswered && outcome[0].refusal !== 'forgotten') return take(outcome);
      if (isRetryable(outcome) && performance.now() < deadline)
        return this.settle(values, options, take, deadline);
      const reason = isAnswered
        ? 'its record has been pruned since'
        : 'it could not be asked about it';
      take(
        new QuickStoreError(
          'COMMIT_UNKNOWN',
          `The connection to ${database.location} was lost during a commit, and ${reason}. The transaction may or may not be stored; read the store to see.`,
          { cause: isAnswered ? undefined : outcome },
        ),
      );
    });
  }

  private numberOf(verdict: Verdict): number {
    if (verdict.committed === null) throw this.refused(verdict);
    return verdict.committed;
  }

  private refused({ refusal, contested }: Verdict): QuickStoreError {
    const problem = {
      conflict: `another client changed page ${contested} after it began`,
      lost: 'what it had read was lost in a failover',
      forgotten: 'its snapshot was pruned',
      unstaged: 'the pages that it had sent ahead were lost',
    }[refusal!];
    return new QuickStoreError(
      refusal === 'unstaged' ? 'DISCONNECTED' : 'CONFLICT',
      `A transaction on ${this.database.location} was rolled back, as ${problem}. Run it again.`,
    );
  }

  private sealed(
    pages: readonly PageId[],
    contents: readonly Uint8Array[],
    note?: Uint8Array,
  ): Uint8Array {
    const all = new Uint8Array(pages.length * PAGE_BYTES + (note?.length ?? 0));
    if (note) all.set(note, pages.length * PAGE_BYTES);
    pages.forEach((page, index) => {
      const copy = new PageBuffer(all.subarray(index * PAGE_BYTES, (index + 1) * PAGE_BYTES));
      copy.bytes.set(contents[index]);
      copy.seal(page, this.salt);
    });
    return all;
  }
}

function withNote(pages: readonly PageId[], note: Uint8Array | undefined): readonly PageId[] {
  return note ? [...pages, ...pagesOfNote(note)] : pages;
}
