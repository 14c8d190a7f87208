/**
 * The notes of commits, on PostgreSQL. A note is written as the pages -1, -2 and so on, which nobody else reads. So it is
 * stored, replicated and pruned with its commit, by the functions of every release.
 *
 * A commit carries a note if a listener has left its _sign_, a row among the holds. A listener on a replica can leave none, so
 * small commits carry one too while any replica is attached. A commit sends a NOTIFY only if a listener has the store's advisory
 * lock, since that makes the commits of the whole cluster take turns.
 */
import { PAGE_BYTES, type PageId } from '../page/page.js';
import { NO_STORE } from './claims.js';
import { inMs, UNSYNCED } from './turn-queue.js';

const SMALL_COMMIT_PAGES = 32;
/** How long a writer goes by what it has seen of the audience. So a new listener waits for that long. */
export const SURVEY_MS = 100;
export const SIGN_MS = 30_000;

/** The sign is a claim to page 0, which all of a store's listeners share. */
export function signOf(storeId: string): string {
  return storeId.slice(0, -8) + '0'.repeat(8);
}

export const LEAVE_SIGN = `insert into quickstore_holds values (${NO_STORE}, $1, 0, ${inMs(SIGN_MS)})
  on conflict (store, token) do update set expires_at = excluded.expires_at returning ${UNSYNCED}`;

export interface Audience {
  readonly hasSign: boolean;
  readonly hasReplicas: boolean;
}

/** The columns of an `Audience`, given the parameter that has the sign. A host may forbid asking about replicas. */
export function surveying(parameter: number, asksOfReplicas: boolean): string {
  return `exists (select from quickstore_holds
      where store = ${NO_STORE} and token = $${parameter} and expires_at > clock_timestamp()) as "hasSign",
    ${asksOfReplicas ? 'exists (select from pg_stat_get_wal_senders())' : 'true'} as "hasReplicas"`;
}

export function wantsNote({ hasSign, hasReplicas }: Audience, writtenPages: number): boolean {
  return hasSign || (hasReplicas && writtenPages <= SMALL_COMMIT_PAGES);
}

/** These two are made of the id's hexadecimal digits alone, so they can stand in SQL. */
export function channelOf(storeId: string): string {
  return `quickstore_${storeId.replace(/[^0-9a-f]/g, '')}`;
}

export function lockOf(storeId: string): number {
  return parseInt(channelOf(storeId).slice(-12), 16);
}

/** An expression for the statement that commits, given the one for the commit's number. */
export function notifying(storeId: string, number: string): string {
  return `case when ${number} is null or pg_try_advisory_xact_lock(${lockOf(storeId)}) then null
    else pg_notify('${channelOf(storeId)}', ${number}::text) end`;
}

/** They go last, as only the last page of a statement may be short. */
export function pagesOfNote({ length }: Uint8Array): PageId[] {
  const count = Math.max(1, Math.ceil(length / PAGE_BYTES));
  return Array.from({ length: count }, (_, index) => (-1 - index) as PageId);
}

export interface NotedCommit {
  readonly number: number;
  readonly token: string;
  /** Null if it had none, or that may have been pruned. */
  readonly note: Uint8Array | null;
}

export const READ_HEAD = `select number, token from quickstore_commits
  where store = $1 and number = (select head from quickstore_stores where id = $1)`;

/** From commit $2 on. That one comes with no note. */
export const READ_NOTES = `select number, token, (
    select string_agg((select bytes from quickstore_pages
      where store = $1 and page = part and version = number), '' order by part desc)
    from unnest(pages) part
    where part < 0 and number > greatest($2, (select floor from quickstore_stores where id = $1))) as note
  from quickstore_commits where store = $1 and number >= $2 order by number limit $3`;
