/**
 * The link's part in listening to commits. A server of level 0 announces none, so there it watches the end of the log, and
 * reports a gap whenever that has moved.
 */
import type { Clock } from '../../base/clock.js';
import { GAP } from '../../page/news.js';
import type { Lsn } from '../../page/page.js';
import { Postbox, type InboxAddress } from '../../thread/inbox.js';
import type { Case, ServerMessage } from '../protocol/messages.js';
import type { Connection } from './connection.js';

const POLL_MS = 100;

export class LinkFeed {
  private postbox: Postbox | undefined;
  /** Once it has been welcomed. */
  private connection: Connection | undefined;
  /** How many messages `listen` the server has yet to answer. */
  private unanswered = 0;
  private lsn: Lsn | undefined;
  private cancelPoll: (() => void) | undefined;

  constructor(private readonly clock: Clock) {}

  listen(address: InboxAddress): void {
    this.stop();
    const postbox: Postbox = new Postbox(address, () => this.postbox === postbox && this.stop());
    this.postbox = postbox;
    this.start();
  }

  /** With none, it has been lost. */
  moveTo(connection: Connection | undefined): void {
    this.cancelPoll?.();
    this.connection = connection;
    this.unanswered = 0;
    this.start();
  }

  take(message: Case<ServerMessage, 'news' | 'listening'>): void {
    if (message.type === 'news') {
      const { position, isOwn, note } = message;
      this.postbox?.post(note.length > 0 ? { position, isOwn, note } : GAP);
    } else if (--this.unanswered === 0) {
      this.postbox?.open();
    }
  }

  noteLsn(lsn: Lsn): void {
    if (!this.postbox || this.connection?.level !== 0 || lsn === this.lsn) return;
    if (this.lsn === undefined) this.postbox.open();
    else this.postbox.post(GAP);
    this.lsn = lsn;
  }

  private start(): void {
    const { postbox, connection } = this;
    this.lsn = undefined;
    if (!postbox || !connection) return postbox?.postpone();
    if (connection.level === 0) return this.poll();
    this.unanswered++;
    connection.send({ type: 'listen', isOn: true });
  }

  private stop(): void {
    const { postbox, connection } = this;
    this.postbox = undefined;
    this.cancelPoll?.();
    if (postbox && connection?.level) connection.send({ type: 'listen', isOn: false });
  }

  private poll(): void {
    this.connection!.ping();
    this.cancelPoll = this.clock.after(POLL_MS, () => this.poll());
  }
}
