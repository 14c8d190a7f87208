/**
 * The driver's part in listening to commits. It reads their notes when a NOTIFY comes, and also from time to time, since the
 * first release sends none. Through a pooler or on a replica there is no LISTEN, so there it asks often.
 */
import { setTimeout as delay } from 'node:timers/promises';
import { GAP } from '../page/news.js';
import { Postbox, type InboxAddress } from '../thread/inbox.js';
import type { OwnCommit } from './driver-port.js';
import type { Session } from './login/session.js';
import {
  channelOf,
  LEAVE_SIGN,
  lockOf,
  READ_HEAD,
  READ_NOTES,
  SIGN_MS,
  signOf,
  SURVEY_MS,
  type NotedCommit,
} from './notes.js';

const [POLL_MS, POLL_BESIDE_LISTEN_MS] = [25, 500];
const COMMITS_AT_A_TIME = 64;
const MAX_OWN_TOKENS = 1024;

/** A pooler makes up the process id that it gives its client. */
const FACTS = `select pg_is_in_recovery() or current_setting('transaction_read_only')::boolean as "isReadOnly",
  not pg_is_in_recovery() and pg_backend_pid() = $1 as "mayListen"`;
/** Notifications would pile up in PostgreSQL for a process that is frozen. */
const END_IF_FROZEN = `select set_config(name, '60s', false) from pg_settings
  where name = 'idle_session_timeout' and setting = '0'`;

interface Host {
  readonly dialler: { readonly session: Session | undefined };
  /** Runs a step between the application's statements. */
  inTurn(step: () => Promise<unknown>): void;
  /** It gives undefined if the statement fails. */
  query<Row>(text: string, values?: readonly unknown[]): Promise<Row[] | undefined>;
}

export class DriverFeed {
  private readonly postbox: Postbox;
  private readonly ownTokens = new Set<string>();
  /** What has been set up for one connection. */
  private setUp: { session: Session; isReadOnly: boolean; mayListen: boolean } | undefined;
  private last: Omit<NotedCommit, 'note'> | undefined;
  private signedAt = -Infinity;
  private timer: NodeJS.Timeout | undefined;
  private isQueued = false;
  private isStopped = false;
  /** The highest commit that it has been told of. Infinity if it must ask. */
  private rumour = 0;

  constructor(
    private readonly host: Host,
    private readonly storeId: string,
    address: InboxAddress,
  ) {
    this.postbox = new Postbox(address, () => this.stop());
    if (!host.dialler.session?.isOpen) this.postbox.postpone();
    this.poll();
  }

  /** In turn, once the application has sent a commit. With no `number`, it is not known to be stored. */
  async afterCommit({ token, note }: OwnCommit, number: number | undefined): Promise<void> {
    const { ownTokens, last } = this;
    if (ownTokens.add(token).size > MAX_OWN_TOKENS)
      ownTokens.delete(ownTokens.values().next().value!);
    if (!number || !last || this.isStopped) return;
    if (number === last.number + 1) this.announce({ number, token, note: note ?? null });
    else await this.read();
  }

  stop(): void {
    const { host, storeId } = this;
    if (this.isStopped) return;
    this.isStopped = true;
    clearTimeout(this.timer);
    host.inTurn(async () => {
      if (!this.setUp?.mayListen || this.setUp.session !== host.dialler.session) return;
      await host.query(`unlisten ${channelOf(storeId)}; reset idle_session_timeout`);
      await host.query(`select pg_advisory_unlock_shared(${lockOf(storeId)})`);
    });
  }

  private poll(): void {
    this.wake(Infinity);
    const delayMs = this.setUp?.mayListen ? POLL_BESIDE_LISTEN_MS : POLL_MS;
    this.timer = setTimeout(() => this.poll(), delayMs);
  }

  private wake(rumour: number): void {
    this.rumour = Math.max(this.rumour, rumour);
    if (this.isQueued) return;
    this.isQueued = true;
    this.host.inTurn(async () => {
      const isStale = this.rumour > (this.last?.number ?? -1);
      this.isQueued = false;
      this.rumour = 0;
      if (isStale && !this.isStopped && (await this.prepare())) await this.read();
    });
  }

  /** False if it cannot listen now. */
  private async prepare(): Promise<boolean> {
    const { host, storeId } = this;
    const { session } = host.dialler;
    if (!session?.isOpen) return false;
    if (this.setUp?.session !== session) {
      type Facts = { isReadOnly: boolean; mayListen: boolean };
      const facts = (await host.query<Facts>(FACTS, [session.processId]))?.[0];
      if (!facts) return false;
      const listen = `select pg_advisory_lock_shared(${lockOf(storeId)}); listen ${channelOf(storeId)}; ${END_IF_FROZEN}`;
      session.onNotification = (payload) => this.wake(Number(payload) || Infinity);
      this.setUp = {
        session,
        ...facts,
        mayListen: facts.mayListen && !!(await host.query(listen)),
      };
      this.signedAt = -Infinity;
    }
    if (!this.setUp.isReadOnly && performance.now() - this.signedAt > SIGN_MS / 3) {
      this.signedAt = performance.now();
      await host.query(LEAVE_SIGN, [signOf(storeId)]);
      if (!this.last) await delay(SURVEY_MS + 1);
    }
    return true;
  }

  private async read(): Promise<void> {
    const { host, storeId, last } = this;
    if (last) {
      const values = [storeId, last.number, COMMITS_AT_A_TIME];
      const commits = await host.query<NotedCommit>(READ_NOTES, values);
      if (!commits) return;
      if (commits.length === COMMITS_AT_A_TIME) this.wake(Infinity);
      if (commits[0]?.token === last.token)
        return commits.slice(1).forEach((commit) => this.announce(commit));
    }
    // It is starting; or the last commit that it knows has been pruned, or lost in a failover.
    const head = (await host.query<NotedCommit>(READ_HEAD, [storeId]))?.[0];
    if (!head) return;
    this.last = head;
    this.postbox.open();
  }

  private announce({ number, token, note }: NotedCommit): void {
    const isOwn = this.ownTokens.delete(token);
    this.last = { number, token };
    if (note?.length !== 0) this.postbox.post(note ? { position: number, note, isOwn } : GAP);
  }
}
