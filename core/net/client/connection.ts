/**
 * One connection to a server, from its hello to its end, with its heartbeat.
 *
 * The server keeps a client's locks for `leaseMs` after it last heard from it. So when a message
 * that was sent at some moment is answered, the cache can be trusted for that long from that moment.
 */
import type { Clock } from '../../base/clock.js';
import { demand, messageOf, QuickStoreError } from '../../base/errors.js';
import {
  encodeFrame,
  FrameReader,
  MAX_MESSAGE_BYTES,
  type Wire,
  type WireListener,
} from '../protocol/framing.js';
import {
  CLIENT_MESSAGE,
  SERVER_MESSAGE,
  type Case,
  type ClientMessage,
  type Hello,
  type ServerMessage,
} from '../protocol/messages.js';

/** Restart may keep a server from answering a hello. */
const HELLO_TIMEOUT_MS = 10_000;
const HEARTBEATS_PER_LEASE = 4;
/** Leaves room for clocks that run at different rates. */
const TRUSTED_SHARE = 0.9;

export type Dial = (listener: WireListener) => Wire;
export type Incoming = Exclude<ServerMessage, Case<ServerMessage, 'refusal' | 'level'>>;

export interface ConnectionListener {
  onMessage(message: Incoming, frameBytes: number): void;
  onLease(remainingMs: number): void;
  /** The last call. The error is a QuickStoreError if trying again is no use. */
  onLoss(error: Error): void;
}

export class Connection implements WireListener {
  /** 0 until it is welcomed. */
  leaseMs = 0;
  level = 0;
  /** Whether any client was listening to commits, as this one was welcomed. */
  hadAudience = false;
  private readonly wire: Wire;
  private readonly reader = new FrameReader(SERVER_MESSAGE, MAX_MESSAGE_BYTES);
  /** When each message that is still to be answered was sent: at most one of each type. */
  private readonly sentAt = new Map<ClientMessage['type'], number>();
  private leasedAt = -Infinity;
  private heardAt: number;
  private cancelTimer: () => void;
  private isLost = false;

  constructor(
    dial: Dial,
    hello: Hello,
    private readonly clock: Clock,
    private readonly listener: ConnectionListener,
  ) {
    this.wire = dial(this);
    this.heardAt = clock.now();
    this.cancelTimer = clock.after(HELLO_TIMEOUT_MS, () =>
      this.lose(new Error('it did not answer')),
    );
    this.send(hello);
  }

  /** Returns the size of the frame. */
  send(message: ClientMessage): number {
    const frame = encodeFrame(CLIENT_MESSAGE, message);
    this.sentAt.set(message.type, this.clock.now());
    this.wire.send(frame);
    return frame.length;
  }

  ping(): void {
    if (!this.sentAt.has('ping')) this.send({ type: 'ping' });
  }

  onData(chunk: Uint8Array): void {
    try {
      this.heardAt = this.clock.now();
      for (const [message, frameBytes] of this.reader.read(chunk)) {
        if (!this.isLost) this.take(message, frameBytes);
      }
    } catch (error) {
      this.lose(error as Error);
    }
  }

  onClose(error?: Error): void {
    this.lose(error ?? new Error('it closed the connection'));
  }

  lose(error: Error): void {
    if (this.isLost) return;
    this.isLost = true;
    this.cancelTimer();
    // The server may give the client's locks away as soon as it sees the connection close.
    this.listener.onLoss(error);
    this.wire.destroy();
  }

  private take(message: ServerMessage, frameBytes: number): void {
    if (message.type === 'refusal') {
      const refusal = new QuickStoreError(message.code, message.message);
      throw refusal.retryable ? new Error(messageOf(refusal)) : refusal;
    }
    if (message.type === 'level') {
      this.level = message.level;
      this.hadAudience = message.hasAudience;
      return;
    }
    demand((message.type === 'welcome') === (this.leaseMs === 0), 'a server starts with a welcome');
    if (message.type === 'welcome') {
      this.leaseMs = message.leaseMs;
      this.cancelTimer();
      this.awaitHeartbeat();
    }
    const answered = ANSWERS[message.type];
    if (answered) {
      demand(this.sentAt.has(answered), 'only what was asked is answered');
      this.leasedAt = Math.max(this.leasedAt, this.sentAt.get(answered)!);
      this.sentAt.delete(answered);
    }
    // A welcome may be turned down, and then brings no lease.
    if (message.type === 'welcome') this.listener.onMessage(message, frameBytes);
    if (answered)
      this.listener.onLease(this.leasedAt + TRUSTED_SHARE * this.leaseMs - this.clock.now());
    if (message.type !== 'welcome') this.listener.onMessage(message, frameBytes);
  }

  private awaitHeartbeat(): void {
    const { clock, leaseMs } = this;
    const intervalMs = leaseMs / HEARTBEATS_PER_LEASE;
    this.cancelTimer = clock.after(intervalMs, () => {
      if (clock.now() - this.heardAt > leaseMs) {
        return this.lose(new Error(`nothing was heard from it for ${leaseMs} ms`));
      }
      if (clock.now() - this.leasedAt > intervalMs / 2) this.ping();
      this.awaitHeartbeat();
    });
  }
}

const ANSWERS: Partial<Record<ServerMessage['type'], ClientMessage['type']>> = {
  welcome: 'hello',
  reply: 'request',
  pong: 'ping',
};
