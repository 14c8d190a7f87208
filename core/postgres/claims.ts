/**
 * The pages that a client is filling with new objects, which others then pass over. It is only an economy.
 *
 * A claim is a row of the holds that belongs to no store, so it holds no snapshot back. Its token is the store's id with the
 * page's number at its end, and its snapshot names the client. It lasts for some seconds, so most transactions need no statement for it, and a dead client cannot keep it.
 */
import type { PageId } from '../page/page.js';
import type { Database } from './database.js';
import { inMs, UNSYNCED } from './turn-queue.js';

const CLAIM_MS = 10_000;
export const NO_STORE = "'00000000-0000-0000-0000-000000000000'";

const CLAIM = `with lapsed as (
    delete from quickstore_holds where store = ${NO_STORE} and token in (
      select token from quickstore_holds
      where store = ${NO_STORE} and token <> $2 and expires_at < now() for update skip locked))
  insert into quickstore_holds as old values (${NO_STORE}, $2, $1, ${inMs(CLAIM_MS)})
  on conflict (store, token) do update set snapshot = excluded.snapshot, expires_at = excluded.expires_at
  where old.snapshot = excluded.snapshot or old.expires_at < clock_timestamp() returning ${UNSYNCED}`;
const RELEASE = `delete from quickstore_holds where store = ${NO_STORE} and snapshot = $1 returning ${UNSYNCED}`;

export class Claims {
  private readonly name = String(crypto.getRandomValues(new BigInt64Array(1))[0]);
  /** When each was last renewed, oldest first. */
  private readonly held = new Map<PageId, number>();

  constructor(
    private readonly database: Database,
    private readonly storeId: string,
  ) {}

  claim(page: PageId): boolean {
    const { held } = this;
    const now = performance.now();
    if (now - (held.get(page) ?? -Infinity) < CLAIM_MS / 2) return true;
    for (const [other, at] of held) if (other === page || now - at > CLAIM_MS) held.delete(other);
    const values = [this.name, this.storeId.slice(0, -8) + page.toString(16).padStart(8, '0')];
    const take = (rows: unknown[]): boolean => rows.length > 0 && !!held.set(page, now);
    return take(this.database.query(CLAIM, values, { staysConnected: true }, take));
  }

  release(): void {
    // If this fails, they lapse by themselves.
    if (this.held.size > 0) this.database.tell(RELEASE, [this.name]);
    this.held.clear();
  }
}
