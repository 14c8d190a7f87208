/**
 * One connection to one server. The socket and its TLS are made here, and `pg` is handed them through
 * its option `stream`. So every version of `pg` connects alike, and none of its internals are needed.
 */
import { once } from 'node:events';
import net from 'node:net';
import path from 'node:path';
import tls from 'node:tls';
import type * as Pg from 'pg';
import { messageOf } from '../../base/errors.js';
import { Refusal, UNTRUSTED_TLS } from '../driver-port.js';
import type { ConnectionSettings, Server } from '../settings/connection-settings.js';
import { LoginGuard } from './login-guard.js';
import { passwordFor } from './password-file.js';
import { tlsOptionsFor } from './tls-options.js';

const SSL_REQUEST = Buffer.from([0, 0, 0, 8, 0x04, 0xd2, 0x16, 0x2f]);
const GOODBYE_MS = 50;
const [BIGINT, BIGINT_ARRAY] = [20, 1016];

export class Session {
  /** Whether the server has agreed to TLS, whatever came of it. */
  usesTls = false;
  onLoss: (() => void) | undefined;
  onNotification: ((payload: string | undefined) => void) | undefined;
  private socket = new net.Socket();
  private client!: Pg.Client;
  private guard: LoginGuard | undefined;
  private isReached = false;
  private failure: Error | undefined;
  /** Ends the step that is under way. */
  private interrupt: ((error: Error) => void) | undefined;

  constructor(
    private readonly pg: typeof Pg,
    private readonly server: Server,
    private readonly settings: ConnectionSettings,
  ) {}

  get isOpen(): boolean {
    return this.failure === undefined;
  }

  /** As the other end gave it at the login. */
  get processId(): number {
    return (this.client as { processID?: number }).processID ?? 0;
  }

  /** It is there, and has not let the client in. */
  get wasTurnedAway(): boolean {
    return this.isReached && !this.guard?.isLoggedIn;
  }

  /** `offersTls` goes on without it if the server has none, which `needsTls` does not. */
  async open(offersTls: boolean, needsTls: boolean, timeoutMs: number): Promise<void> {
    // A file that is sure to be needed is reported even if the server is away.
    const needed = needsTls ? tlsOptionsFor(this.server.host, this.settings.tls!) : undefined;
    try {
      await this.within(timeoutMs, async () => {
        await this.dial();
        if (offersTls) await this.startTls(needed);
        await this.logIn();
      });
    } catch (error) {
      this.hangUp(error as Error);
      throw error;
    }
  }

  async query<Row>(timeoutMs: number, text: string, values?: readonly unknown[]): Promise<Row[]> {
    const result = await this.within(timeoutMs, () => this.client.query(text, values as unknown[]));
    return (result.rows ?? []) as Row[];
  }

  /** Says goodbye, so that the server logs no lost connection. */
  async end(): Promise<void> {
    if (this.isOpen) await this.within(GOODBYE_MS, () => this.client.end()).catch(() => {});
    this.hangUp();
  }

  hangUp(error = new Error('the connection was closed')): void {
    if (this.isOpen) this.onLoss?.();
    this.failure ??= error;
    this.socket.destroy();
    this.interrupt?.(this.failure);
  }

  private within<T>(timeoutMs: number, step: () => Promise<T>): Promise<T> {
    const timer = setTimeout(() => {
      this.isReached = false;
      this.hangUp(new Error(`no answer came for ${Math.round(timeoutMs)} ms`));
    }, timeoutMs);
    return new Promise<T>((resolve, reject) => {
      this.interrupt = reject;
      step().then(resolve, reject);
    }).finally(() => clearTimeout(timer));
  }

  private async dial(): Promise<void> {
    const { address, port, isUnixSocket } = this.server;
    const { keepAliveMs } = this.settings;
    this.socket.connect(
      isUnixSocket ? { path: path.join(address, `.s.PGSQL.${port}`) } : { host: address, port },
    );
    this.socket.setNoDelay(true).on('error', (error) => this.hangUp(error));
    await once(this.socket, 'connect');
    if (keepAliveMs) this.socket.setKeepAlive(true, keepAliveMs);
    this.isReached = true;
  }

  private async startTls(needed: tls.ConnectionOptions | undefined): Promise<void> {
    const { socket } = this;
    const settings = this.settings.tls!;
    if (!settings.isDirect && !(await this.askForTls())) {
      if (!needed) return;
      throw new Refusal(UNTRUSTED_TLS, 'the server does not support TLS');
    }
    this.usesTls = true;
    const secure = tls.connect({
      socket,
      ...(needed ?? tlsOptionsFor(this.server.host, settings)),
    });
    this.socket = secure.on('error', (error: NodeJS.ErrnoException & { reason?: string }) => {
      const isRefused = secure.authorizationError || error.code?.startsWith('ERR_SSL_');
      const problem = `TLS failed (${error.reason ?? messageOf(error)})`;
      this.hangUp(
        isRefused && !this.guard?.isLoggedIn ? new Refusal(UNTRUSTED_TLS, problem) : error,
      );
    });
    await once(secure, 'secureConnect');
    if (settings.isDirect && secure.alpnProtocol !== 'postgresql') {
      throw new Refusal(UNTRUSTED_TLS, 'the server does not support sslnegotiation=direct');
    }
  }

  /** Anything but a lone yes or no could have been put there by anyone, so it is not shown. */
  private async askForTls(): Promise<boolean> {
    const { socket } = this;
    socket.write(SSL_REQUEST);
    await once(socket, 'readable');
    const answer = (socket.read() as Buffer | null)?.toString('latin1');
    if (answer === 'S' || answer === 'N') return answer === 'S';
    throw new Error('the server did not answer the request for TLS');
  }

  private async logIn(): Promise<void> {
    const { server, settings } = this;
    const config = {
      ...settings.session,
      ...{ user: settings.user, database: settings.database, host: server.host, port: server.port },
      password: () => passwordFor(server, settings),
      stream: this.guardedSocket(),
      ssl: false,
      sslnegotiation: 'postgres',
      enableChannelBinding: this.usesTls && settings.channelBinding !== 'disable',
    };
    const client = (this.client = new this.pg.Client(config as unknown as Pg.ClientConfig));
    // No number in the tables passes 2^53.
    client.setTypeParser(BIGINT, Number);
    client.setTypeParser(BIGINT_ARRAY, (text) => JSON.parse(`[${text.slice(1, -1)}]`) as number[]);
    client.on('error', (error) => this.hangUp(error));
    client.on('notification', ({ payload }) => this.onNotification?.(payload));
    await client.connect();
  }

  /** The socket as `pg` expects it, still to be connected. It sees nothing that the guard refuses. */
  private guardedSocket(): net.Socket {
    const { socket } = this;
    const guard = (this.guard = new LoginGuard(this.settings, this.usesTls));
    const write = socket.write.bind(socket) as (chunk: Buffer, ...rest: unknown[]) => boolean;
    const emit = socket.emit.bind(socket) as (event: string, ...args: unknown[]) => boolean;
    const receive = (chunk: Buffer): boolean => {
      try {
        guard.received(chunk);
        // `pg` too may throw, at what it cannot read.
        return emit('data', chunk);
      } catch (error) {
        this.hangUp(error as Error);
        return false;
      }
    };
    return Object.assign(socket, {
      connect: () => process.nextTick(emit, 'connect'),
      write: (chunk: Buffer, ...rest: unknown[]) => (guard.sent(chunk), write(chunk, ...rest)),
      emit: (event: string, ...args: unknown[]) =>
        event === 'data' ? receive(args[0] as Buffer) : emit(event, ...args),
    });
  }
}
