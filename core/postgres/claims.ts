/**
 * The pages that a client is filling with new objects, which others then pass over. It is only an economy.
 *
 * A claim is a row of the holds, whose token is the page's number and whose snapshot, far above any commit's, names the
 * client. It lasts for some seconds, so most transactions need no statement for it, and a dead client cannot keep it.
 */
import type { PageId } from '../page/page.js';
import type { Database } from './database.js';
import { inMs, UNSYNCED } from './turn-queue.js';

const CLAIM_MS = 10_000;
const FIRST_CLAIMANT = 2n ** 59n;

const CLAIM = `insert into quickstore_holds as old values ($1, $3, $2, ${inMs(CLAIM_MS)})
  on conflict (store, token) do update set snapshot = excluded.snapshot, expires_at = excluded.expires_at
  where old.snapshot = excluded.snapshot or old.expires_at < clock_timestamp() returning ${UNSYNCED}`;
const RELEASE = `delete from quickstore_holds where store = $1 and snapshot = $2 returning ${UNSYNCED}`;

export class Claims {
  private readonly values: readonly string[];
  /** When each was last renewed, oldest first. */
  private readonly held = new Map<PageId, number>();

  constructor(
    private readonly database: Database,
    storeId: string,
  ) {
    const [random] = crypto.getRandomValues(new BigUint64Array(1));
    this.values = [storeId, String(FIRST_CLAIMANT + (random % FIRST_CLAIMANT))];
  }

  claim(page: PageId): boolean {
    const { held } = this;
    const now = performance.now();
    if (now - (held.get(page) ?? -Infinity) < CLAIM_MS / 2) return true;
    for (const [other, at] of held) if (other === page || now - at > CLAIM_MS) held.delete(other);
    const values = [...this.values, page.toString(16).padStart(32, '0')];
    const take = (rows: unknown[]): boolean => rows.length > 0 && !!held.set(page, now);
    return take(this.database.query(CLAIM, values, { staysConnected: true }, take));
  }

  release(): void {
    // If this fails, they lapse by themselves.
    if (this.held.size > 0) this.database.tell(RELEASE, this.values);
    this.held.clear();
  }
}
