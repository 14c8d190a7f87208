/**
 * What a store has decided for the transactions that span it and others. It is one object of JSON, in
 * a file of its own, so a decision commits atomically with the store's own part of the transaction.
 *
 * Abort is presumed, so only commits are listed. To abort, a recoverer raises the fence: a global id
 * carries the fence that its coordinator read at the start, and can commit only while that stands.
 * Whichever of the two writes first wins, and aborts leave nothing to clean up.
 */
import { bufferOf } from '../../core/base/bytes.js';
import { QuickStoreError } from '../../core/base/errors.js';
import { EMPTY_NOTE } from '../../core/page/news.js';
import { ACROSS_PREFIX, type Resolution } from '../../core/page/two-phase.js';
import type { Records } from './records.js';

const GTID = RegExp(`^${ACROSS_PREFIX}([0-9a-f]{32}):(\\d{1,15}):`);

/** Marks the id of a store that ends with its process, and so may never be heard of again. */
export const IN_MEMORY = '~';
/** How many decisions are kept for the sake of such stores alone. */
const MAX_FOR_MEMORY = 32;

interface Ledger {
  /** Rises with each commit, so that on PostgreSQL each is a write, and has its reads validated. */
  serial: number;
  fence: number;
  /** For each committed transaction, the ids of the stores that may not have finished it. */
  commits: Record<string, string[]>;
}

export function newGtid(deciderId: string, fence: number): string {
  return `${ACROSS_PREFIX}${deciderId}:${fence}:${crypto.randomUUID()}`;
}

/** Undefined for an outside coordinator's. */
export function parseGtid(gtid: string): { deciderId: string; fence: number } | undefined {
  const match = GTID.exec(gtid);
  return match ? { deciderId: match[1], fence: Number(match[2]) } : undefined;
}

export class Decisions {
  /** The stores known to have finished each transaction. The next commit strikes them off. */
  private readonly finished = new Map<string, Set<string>>();

  constructor(private readonly records: Records) {}

  /** Between transactions. */
  peek(): Ledger {
    return this.alone(() => this.read());
  }

  /** Between transactions. What it returns is durable, and final. */
  recover(gtid: string): Resolution {
    return this.alone(() => {
      const ledger = this.readToWrite();
      const isCommitted = Object.hasOwn(ledger.commits, gtid);
      const fence = Math.max(ledger.fence, isCommitted ? 0 : parseGtid(gtid)!.fence + 1);
      // Even if nothing is new: what can be read on PostgreSQL may not have reached its replica.
      this.write({ ...ledger, serial: ledger.serial + 1, fence });
      return isCommitted ? 'commit' : 'abort';
    });
  }

  /** In the store's own part of the transaction, once the others are prepared. */
  recordCommit(gtid: string, storeIds: string[]): void {
    const { serial, fence, commits } = this.readToWrite();
    if (fence !== parseGtid(gtid)!.fence) {
      throw new QuickStoreError(
        'CONFLICT',
        'A transaction across stores was rolled back by another client, which was recovering one that seemed abandoned. Run it again.',
      );
    }
    const open = Object.entries({ ...commits, [gtid]: storeIds })
      .map(
        ([id, stores]) =>
          [id, stores.filter((store) => !this.finished.get(id)?.has(store))] as const,
      )
      .filter(([, stores]) => stores.length > 0);
    const lapsed = open
      .filter(([, stores]) => stores.every((store) => store.startsWith(IN_MEMORY)))
      .slice(0, -MAX_FOR_MEMORY);
    this.write({
      serial: serial + 1,
      fence,
      commits: Object.fromEntries(open.filter((entry) => !lapsed.includes(entry))),
    });
    this.finished.clear();
  }

  noteFinished(gtid: string, storeId: string): void {
    this.finished.set(gtid, (this.finished.get(gtid) ?? new Set<string>()).add(storeId));
  }

  /** It touches no other page, so no transaction that is in doubt can stand in its way. */
  private alone<T>(steps: () => T): T {
    const { client } = this.records.objects;
    client.begin();
    try {
      const result = steps();
      if (client.hasWritten) client.attachNote(EMPTY_NOTE);
      client.commit();
      return result;
    } catch (error) {
      // If the stack has overflowed, the next transaction does the abort.
      client.isInterrupted ||= error instanceof RangeError;
      client.abort();
      throw error;
    }
  }

  private readToWrite(): Ledger {
    const { client } = this.records.objects;
    const { page } = this.records.schema.decisions;
    // Or two that had both read it would deadlock.
    client.asOneChange(() => client.sharing?.lockNow(page));
    return this.read();
  }

  private read(): Ledger {
    const text = bufferOf(this.records.objects.read(this.records.schema.decisions)).toString();
    return text === '' ? { serial: 0, fence: 0, commits: {} } : (JSON.parse(text) as Ledger);
  }

  private write(ledger: Ledger): void {
    const { objects, schema } = this.records;
    const id = schema.decisions;
    objects.splice(id, 0, objects.size(id), Buffer.from(JSON.stringify(ledger)));
  }
}
