/**
 * One connection, as the server sees it. Whatever the other end does, it costs bounded memory and
 * time: only a whole message counts as being heard from, and unread output is limited.
 */
import { ProtocolError, QuickStoreError } from '../../base/errors.js';
import {
  encodeFrame,
  FrameReader,
  MAX_HELLO_BYTES,
  MAX_MESSAGE_BYTES,
  type Wire,
  type WireListener,
} from '../protocol/framing.js';
import {
  CLIENT_MESSAGE,
  SERVER_MESSAGE,
  type ClientMessage,
  type ServerMessage,
} from '../protocol/messages.js';
import type { Surroundings } from './served-store.js';

const BACKED_UP_BYTES = 2 * MAX_MESSAGE_BYTES;
const MAX_BACKLOG_BYTES = 16 * MAX_MESSAGE_BYTES;

export interface ConnectionListener {
  onMessage(message: ClientMessage): void;
  /** The connection is ending, for whatever reason. It is called once. */
  onDismissal(reason: string): void;
}

export class ServedConnection implements WireListener {
  listener!: ConnectionListener;
  readonly closed: Promise<void>;
  private readonly reader = new FrameReader(CLIENT_MESSAGE, MAX_HELLO_BYTES);
  private heardAt: number;
  private isDismissed = false;
  private isClosed = false;
  /** While the server itself is what keeps a hello waiting, silence is no fault. */
  private isExcused = false;
  private cancelTimer = (): void => {};
  private resolveClosed!: () => void;

  constructor(
    private readonly wire: Wire,
    readonly address: string,
    private readonly surroundings: Surroundings,
  ) {
    this.heardAt = surroundings.clock.now();
    this.closed = new Promise((resolve) => (this.resolveClosed = resolve));
    this.watchSilence();
  }

  get isBackedUp(): boolean {
    return this.wire.backlogBytes > BACKED_UP_BYTES;
  }

  /** For a client that has shown its token. It may send long messages once `welcoming` is done. */
  async admit(welcoming: Promise<void>): Promise<void> {
    this.isExcused = true;
    try {
      await welcoming;
      this.reader.maxBytes = MAX_MESSAGE_BYTES;
    } finally {
      this.isExcused = false;
      this.heardAt = this.surroundings.clock.now();
    }
  }

  send(message: ServerMessage): void {
    if (this.isClosed) return;
    this.wire.send(encodeFrame(SERVER_MESSAGE, message));
    if (this.wire.backlogBytes <= MAX_BACKLOG_BYTES) return;
    // Not now, as the caller may be in the middle of changing the table of copies.
    this.surroundings.clock.after(0, () =>
      this.fail(new ProtocolError('It does not read what it is sent')),
    );
  }

  onData(chunk: Uint8Array): void {
    try {
      for (const [message] of this.reader.read(chunk)) {
        if (this.isClosed) return;
        if (!this.isDismissed) this.heardAt = this.surroundings.clock.now();
        this.listener.onMessage(message);
      }
    } catch (error) {
      this.fail(error);
    }
  }

  onClose(): void {
    this.dismiss('the client closed the connection', 'at-once');
  }

  /** A coded error is a refusal, which the client is told of. */
  fail(error: unknown): void {
    const { log } = this.surroundings;
    const { address } = this;
    if (this.isClosed) return;
    if (error instanceof QuickStoreError) {
      log.warn({ address, code: error.code }, 'refused a client');
      this.send({ type: 'refusal', code: error.code, message: error.message });
      this.dismiss('it was refused', 'gracefully');
      return void this.end();
    }
    if (error instanceof ProtocolError)
      log.warn({ address, problem: error.message }, 'a client broke the protocol');
    else log.error({ address, err: error }, 'a request failed unexpectedly');
    this.dismiss('a request could not be served', 'at-once');
  }

  /** Gracefully, it stays open until `end` is called and the client has closed it too. */
  dismiss(reason: string, manner: 'at-once' | 'gracefully'): void {
    if (!this.isDismissed) {
      this.isDismissed = true;
      this.listener.onDismissal(reason);
    }
    if (manner === 'gracefully' || this.isClosed) return;
    this.isClosed = true;
    this.cancelTimer();
    this.wire.destroy();
    this.resolveClosed();
  }

  end(): Promise<void> {
    if (!this.isClosed) this.wire.end();
    return this.closed;
  }

  private watchSilence(): void {
    const { clock, leaseMs, log } = this.surroundings;
    if (this.isExcused) this.heardAt = clock.now();
    const remainingMs = this.heardAt + leaseMs - clock.now();
    if (remainingMs > 0) {
      this.cancelTimer = clock.after(Math.ceil(remainingMs), () => this.watchSilence());
      return;
    }
    log.warn({ address: this.address }, `no whole message came for ${leaseMs} ms`);
    this.dismiss('it fell silent', 'at-once');
  }
}
