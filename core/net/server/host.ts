/** Lets connections in, and hands each to a store or to administration. It knows nothing of sockets. */
import { createHash, timingSafeEqual } from 'node:crypto';
import { demand, QuickStoreError } from '../../base/errors.js';
import { NO_LSN } from '../../page/page.js';
import type { Wire, WireListener } from '../protocol/framing.js';
import {
  failureOf,
  type AdminCommand,
  type ClientMessage,
  type Hello,
  type Result,
} from '../protocol/messages.js';
import { ServedClient } from './served-client.js';
import { ServedConnection, type ConnectionListener } from './served-connection.js';
import type { ServedStore, Surroundings } from './served-store.js';

export class Host {
  private readonly connections = new Set<ServedConnection>();
  private readonly tokenDigest: Buffer | undefined;
  private readonly startedAt: number;
  private lastClientNumber = 0;
  private isClosing = false;

  constructor(
    private readonly stores: readonly ServedStore[],
    token: string | undefined,
    private readonly surroundings: Surroundings,
    private readonly onShutdown: () => void,
  ) {
    this.tokenDigest = token === undefined ? undefined : sha256(token);
    this.startedAt = surroundings.clock.now();
  }

  accept(wire: Wire, address: string): WireListener {
    const connection = new ServedConnection(wire, address, this.surroundings);
    connection.listener = {
      onMessage: (message) => this.greet(connection, message),
      onDismissal: () => (connection.listener.onMessage = () => {}),
    };
    this.connections.add(connection);
    void connection.closed.then(() => this.connections.delete(connection));
    return connection;
  }

  /** Commits under way are finished and answered. All else is rolled back. */
  async close(): Promise<void> {
    this.isClosing = true;
    const outcomes = await Promise.allSettled(this.stores.map((store) => store.close()));
    for (const connection of this.connections)
      connection.dismiss('the server is stopping', 'at-once');
    for (const outcome of outcomes) if (outcome.status === 'rejected') throw outcome.reason;
  }

  private greet(connection: ServedConnection, hello: ClientMessage): void {
    connection.listener.onMessage = () => demand(false, 'a client waits for its welcome');
    demand(hello.type === 'hello', 'a client starts with a hello');
    // Digests, so that the time taken tells nothing of the token, not even its length.
    if (this.tokenDigest && !timingSafeEqual(this.tokenDigest, sha256(hello.token))) {
      throw new QuickStoreError(
        'UNAUTHORIZED',
        `The server ${hello.token ? 'did not accept the' : 'needs a'} token. Give its token as the option token, or in QUICKSTORE_TOKEN.`,
      );
    }
    this.checkOpen();
    const welcoming =
      hello.store === '' ? this.welcomeOperator(connection) : this.welcomeClient(connection, hello);
    connection.admit(welcoming).catch((error: unknown) => connection.fail(error));
  }

  private checkOpen(): void {
    if (this.isClosing) throw new QuickStoreError('DISCONNECTED', 'it is stopping');
  }

  /** A name is only ever looked up in the list, and never becomes a path. */
  private async welcomeClient(connection: ServedConnection, hello: Hello): Promise<void> {
    const { log } = this.surroundings;
    const store = this.stores.find(({ name }) => name === hello.store);
    if (!store) {
      const names = this.stores.map(({ name }) => name).join(', ');
      throw new QuickStoreError(
        'NOT_A_STORE',
        `The server has no store named ${JSON.stringify(hello.store)}. It serves: ${names}.`,
      );
    }
    const client = new ServedClient(++this.lastClientNumber, store, connection, hello);
    const facts = { address: connection.address, store: store.name };
    const listener: ConnectionListener = connection.listener;
    listener.onDismissal = (reason) => {
      log.info({ ...facts, reason }, 'a client left');
      void client.leave(reason, 'gracefully');
    };
    if (!(await client.start(() => this.checkOpen()))) return;
    log.info(facts, 'a client connected');
    listener.onMessage = (message) => {
      demand(message.type !== 'hello', 'a client says hello once');
      client.take(message);
    };
  }

  private welcomeOperator(connection: ServedConnection): Promise<void> {
    const { leaseMs } = this.surroundings;
    const lsn = NO_LSN;
    let isBusy = false;
    connection.listener.onMessage = (message) => {
      if (message.type === 'ping') return connection.send({ type: 'pong', lsn });
      demand(message.type === 'request' && !isBusy, 'an operator makes one request at a time');
      demand(message.ask.type === 'admin', 'an address with no store is only for administration');
      isBusy = true;
      this.administer(message.ask.command, (result) => {
        isBusy = false;
        connection.send({ type: 'reply', lsn, result });
      }).catch((error: unknown) => connection.fail(error));
    };
    connection.send({
      type: 'welcome',
      storeId: '0'.repeat(32),
      leaseMs,
      lsn,
      lastSequence: 0,
      isCertain: true,
    });
    return Promise.resolve();
  }

  private async administer(command: AdminCommand, reply: (result: Result) => void): Promise<void> {
    const { clock, log } = this.surroundings;
    const report = (value: object): void => reply({ type: 'report', json: JSON.stringify(value) });
    try {
      this.checkOpen();
      if (command !== 'stats') log.info({ command }, 'an operator gave a command');
      if (command === 'shutdown') {
        report({});
        return this.onShutdown();
      }
      for (const store of command === 'checkpoint' ? this.stores : []) {
        await store.ready();
        await store.engine.call('checkpoint').finally(() => store.restartIfStopped());
      }
      report({
        uptimeSeconds: Math.round((clock.now() - this.startedAt) / 1000),
        connections: this.connections.size,
        residentBytes: process.memoryUsage.rss(),
        stores: await Promise.all(this.stores.map((store) => store.stats())),
      });
    } catch (error) {
      if (!(error instanceof QuickStoreError)) throw error;
      reply(failureOf(error));
    }
  }
}

function sha256(text: string): Buffer {
  return createHash('sha256').update(text).digest();
}
