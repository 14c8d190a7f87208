/**
 * The queue in which a store's clients wait for their turns, oldest first. It is only an economy: a commit is validated
 * whether its client has the turn or not.
 *
 * A place in it is a row of the holds, so it works through a pooler, and lapses if its client dies. The row's snapshot is
 * far above any commit's: it is twice the time at which the client joined, plus 1 if the turn is exclusive. While a turn is
 * exclusive, no other client begins a commit.
 */
import { GaveUp } from '../base/patience.js';
import { MAX_SLICE_MS } from '../base/slice.js';
import type { Database } from './database.js';

const PLACE_MS = 500;
const RENEW_PLACE_MS = 150;
const EXCLUSIVE_MS = 5000;
const RENEW_EXCLUSIVE_MS = 1000;

const FIRST_TICKET = 2n ** 60n;
const IS_OWN = 'store = $1 and token = $2';
const IS_QUEUED = `store = $1 and snapshot >= ${FIRST_TICKET} and expires_at > clock_timestamp()`;
export const UNSYNCED = "set_config('synchronous_commit', 'off', true)";
export const inMs = (ms: number): string => `clock_timestamp() + interval '${ms} milliseconds'`;

/** `own` is a statement that gives the client's row. */
const withPlace = (own: string): string => `with own as (${own}) select
  count(other.token) filter (where other.snapshot < own.snapshot) as ahead, count(other.token) as others
  from own left join (select * from quickstore_holds where ${IS_QUEUED} and token <> all ($3::uuid[])) other on true`;
const join = (ticket: string): string =>
  withPlace(`insert into quickstore_holds as old
    values ($1, $2, ${FIRST_TICKET} + 2 * (extract(epoch from clock_timestamp()) * 1e6)::bigint, ${inMs(PLACE_MS)})
    on conflict (store, token) do update set snapshot = ${ticket}, expires_at = excluded.expires_at
    returning snapshot, ${UNSYNCED}`);

const JOIN_AT_END = join('excluded.snapshot');
const KEEP_PLACE = join('old.snapshot');
const LOOK = withPlace(`select snapshot from quickstore_holds where ${IS_OWN}`);
const EXCLUDE = `update quickstore_holds set snapshot = snapshot | 1, expires_at = ${inMs(EXCLUSIVE_MS)}
  where ${IS_OWN} returning ${UNSYNCED}`;
const LEAVE = `delete from quickstore_holds where ${IS_OWN} returning ${UNSYNCED}`;

/** The clients on this thread. For one of them to wait for another would be to wait for ever. */
const HERE = new Set<string>();

/** Gives the store's id as `id`, unless the turn is exclusive, and with none of the clients in that parameter. */
export function unlessExcluded(parameter: number): string {
  return `(select $1::uuid as id where not exists (select from quickstore_holds
    where ${IS_QUEUED} and snapshot & 1 = 1 and token <> all ($${parameter}::uuid[])) offset 0)`;
}

interface Place {
  readonly ahead: number;
  readonly others: number;
}

export class TurnQueue {
  private readonly token = crypto.randomUUID();
  private readonly values: readonly string[];
  private waiting: { readonly since: number; renewedAt: number; firstAhead?: number } | undefined;
  /** How long each client ahead took, in the last wait. */
  private turnMs = 0;

  constructor(
    private readonly database: Database,
    private readonly storeId: string,
  ) {
    this.values = [storeId, this.token];
  }

  /** The clients that this one never waits for. */
  get friends(): string[] {
    return [this.token, ...HERE];
  }

  /**
   * Joins at the end, and waits to be first. A client that must not
   * block gets `GaveUp` in place of each pause, and keeps its place if it calls again in time.
   */
  wait(limitMs: number): Place {
    const { database } = this;
    const clock = new Int32Array(new SharedArrayBuffer(4));
    if (!this.waiting || performance.now() - this.waiting.renewedAt > PLACE_MS)
      this.waiting = undefined;
    this.stay();
    HERE.add(this.token);
    for (;;) {
      const now = performance.now();
      const isDue = !this.waiting || now - this.waiting.renewedAt > RENEW_PLACE_MS;
      const text = !this.waiting ? JOIN_AT_END : isDue ? KEEP_PLACE : LOOK;
      const waiting = (this.waiting ??= { since: now, renewedAt: now });
      if (isDue) waiting.renewedAt = now;
      const [place] = database.query<Place>(text, [...this.values, this.friends]);
      const waitedMs = now - waiting.since;
      const firstAhead = (waiting.firstAhead ??= place.ahead);
      if (place.ahead === 0 || waitedMs >= limitMs) {
        this.turnMs = Math.min(waitedMs / Math.max(1, firstAhead), MAX_SLICE_MS);
        this.waiting = undefined;
        return place;
      }
      // Each look costs about as much as a transaction, so it sleeps through half of what it expects to be left.
      const turnMs = Math.max(this.turnMs, waitedMs / Math.max(1, firstAhead - place.ahead + 1));
      const leftMs = Math.max(
        (place.ahead - 1) * turnMs,
        Math.min(place.ahead * turnMs, firstAhead * this.turnMs - waitedMs),
      );
      const pauseMs = 1 + Math.min(leftMs / 2 + waitedMs / 100, RENEW_PLACE_MS);
      if (database.errands.patienceMs < Infinity) throw new GaveUp(database.location, pauseMs);
      Atomics.wait(clock, 0, 0, pauseMs);
    }
  }

  /** For the client that is first. Its next statement comes after the commits that had reached the store's row. */
  exclude(): void {
    const { database, values } = this;
    database.tell(EXCLUDE, values);
    database.startRepeating('turn', EXCLUDE, values, RENEW_EXCLUSIVE_MS, RENEW_EXCLUSIVE_MS);
    database.tell(`select ${UNSYNCED} from quickstore_stores where id = $1 for share`, [
      this.storeId,
    ]);
  }

  /** Unless `stay` is called first. The driver's thread sees to it, however busy the application is. */
  leaveAfter(ms: number): void {
    this.database.startRepeating('turn', LEAVE, this.values, ms, Infinity);
  }

  stay(): void {
    this.database.stopRepeating('turn');
  }

  leave(): void {
    if (!HERE.delete(this.token)) return;
    this.stay();
    // If this fails, the place lapses by itself.
    this.database.tell(LEAVE, this.values);
  }

  /** For a connection that is being dropped. */
  forget(): void {
    HERE.delete(this.token);
  }
}
