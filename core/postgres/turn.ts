/**
 * A turn that one client of a store has at a time, and during which the others' commits wait. So long work that reads
 * much is not refused for ever. It is only an economy: commits are validated with or without it.
 *
 * It is the hold whose token is the store's own id, so it lapses soon after its client has died. Its snapshot is a number
 * that names the holder.
 */
import { QuickStoreError } from '../base/errors.js';
import { isOrderly } from '../base/stack.js';
import type { Database } from './database.js';
import { HOLD_SECONDS } from './functions.js';

const MAX_POLL_MS = 50;
const RENEW_AFTER_MS = 1000;
const EXPIRY = `clock_timestamp() + interval '${HOLD_SECONDS} seconds'`;
const IS_OWN = 'store = $1 and token = $1 and snapshot = $2';

const TAKE = `insert into quickstore_holds as old values ($1, $1, $2, ${EXPIRY})
  on conflict (store, token) do update set snapshot = $2, expires_at = ${EXPIRY}
  where old.expires_at < clock_timestamp() or old.snapshot = $2 returning 1`;

/** The holders on this thread. To wait for one of those would be to wait for ever. */
const HERE = new Set<number>();

/** Gives the store's id as `id`, unless the turn is with a client other than those in the parameter at that place. */
export function unlessTurnIsTaken(place: number): string {
  return `(select $1::uuid as id where not exists (
    select from quickstore_holds where store = $1 and token = $1
      and snapshot <> all ($${place}::bigint[]) and expires_at > clock_timestamp()) offset 0)`;
}

export class Turn {
  /** Above any commit, so that it keeps no version of a page from being pruned. */
  private readonly holder = Number.MAX_SAFE_INTEGER - Math.floor(Math.random() * 2 ** 48);

  constructor(
    private readonly database: Database,
    private readonly storeId: string,
    private readonly lockTimeoutMs: number,
  ) {}

  /** The holders whose turn does not make this client wait. */
  get friends(): number[] {
    return [this.holder, ...HERE];
  }

  /** It goes without if another client keeps the turn for that long. */
  take(limitMs: number): void {
    const { database } = this;
    const values = [this.storeId, this.holder];
    if (HERE.size > 0 || !poll(() => database.query(TAKE, values).length > 0, limitMs)) return;
    HERE.add(this.holder);
    database.startRepeating(
      'turn',
      `update quickstore_holds set expires_at = ${EXPIRY} where ${IS_OWN}`,
      values,
      RENEW_AFTER_MS,
    );
  }

  /** For a connection that is being dropped. It lapses by itself. */
  forget(): void {
    HERE.delete(this.holder);
  }

  end(): void {
    if (!HERE.delete(this.holder)) return;
    this.database.stopRepeating('turn');
    try {
      this.database.query(`delete from quickstore_holds where ${IS_OWN}`, [
        this.storeId,
        this.holder,
      ]);
    } catch (error) {
      // Otherwise it lapses by itself.
      if (!isOrderly(error)) throw error;
    }
  }

  /** Until no other client has it. */
  wait(): void {
    const { database } = this;
    const isFree = (): boolean =>
      database.query(`select from ${unlessTurnIsTaken(2)} free`, [this.storeId, this.friends], {
        staysConnected: true,
      }).length > 0;
    if (poll(isFree, this.lockTimeoutMs)) return;
    throw new QuickStoreError(
      'LOCK_TIMEOUT',
      `A transaction on ${database.location} was rolled back, as it waited too long for another client's turn to end. Run it again.`,
    );
  }
}

function poll(isDone: () => boolean, limitMs: number): boolean {
  const clock = new Int32Array(new SharedArrayBuffer(4));
  for (let pauseMs = 1, deadline = performance.now() + limitMs; !isDone(); pauseMs *= 2) {
    if (performance.now() >= deadline) return false;
    Atomics.wait(clock, 0, 0, Math.min(pauseMs, MAX_POLL_MS));
  }
  return true;
}
