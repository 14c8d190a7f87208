/** Puts a Host on a real socket, with a thread for each store. */
import { lookup } from 'node:dns/promises';
import { once } from 'node:events';
import net from 'node:net';
import path from 'node:path';
import tls from 'node:tls';
import { Worker } from 'node:worker_threads';
import { checkApart } from '../../archive/writing/archiving.js';
import { SYSTEM_CLOCK } from '../../base/clock.js';
import { messageOf, QuickStoreError } from '../../base/errors.js';
import { MAX_TOKEN_BYTES } from '../../base/storage-options.js';
import { pagesIn } from '../../page/page.js';
import { listenTo, wireOf } from '../protocol/socket-wire.js';
import { EnginePort, type Outcome } from './engine-port.js';
import type { EngineThreadData, Warning } from './engine-thread.js';
import { Host } from './host.js';
import { ServedStore, type Logger, type Surroundings } from './served-store.js';

const ESCALATION_PAGES = 4096;

const LOOPBACK = new net.BlockList();
LOOPBACK.addSubnet('127.0.0.0', 8, 'ipv4');
LOOPBACK.addAddress('::1', 'ipv6');

export interface ServeSettings {
  readonly directories: readonly string[];
  readonly host: string;
  readonly port: number;
  readonly token?: string;
  readonly tls?: { readonly cert: Buffer; readonly key: Buffer };
  readonly insecure: boolean;
  /** A directory. Several stores each have their own inside it. */
  readonly archive?: string;
  /** For each store. */
  readonly cacheMb: number;
  readonly clientTimeoutMs: number;
  readonly maxConnections: number;
  /** For a study: what a simulated disk takes for each page. */
  readonly slowDiskMs?: number;
}

export interface RunningServer {
  readonly urls: string[];
  /** Settles once it has stopped, for whatever reason. */
  readonly stopped: Promise<void>;
  stop(): void;
}

/** Everything that can be refused is, before any store is created or opened. */
export async function serve(settings: ServeSettings, log: Logger): Promise<RunningServer> {
  const names = namesOf(settings.directories);
  const archives = archivesOf(settings, names);
  const address = await checkedAddress(settings);
  const surroundings = {
    clock: SYSTEM_CLOCK,
    log,
    leaseMs: settings.clientTimeoutMs,
    escalationPages: ESCALATION_PAGES,
  };
  const server = createServer(settings);
  await listen(server, address, settings.port);

  let stop!: () => void;
  const stopAsked = new Promise<void>((resolve) => (stop = resolve));
  const threads = settings.directories.map((directory, i) =>
    startStore(
      names[i],
      {
        directory,
        archive: archives[i],
        poolPages: pagesIn(settings.cacheMb),
        slowDiskMs: settings.slowDiskMs,
      },
      surroundings,
    ),
  );
  const host = new Host(
    threads.map(({ store }) => store),
    settings.token,
    surroundings,
    stop,
  );
  server.on(settings.tls ? 'secureConnection' : 'connection', (socket: net.Socket) =>
    listenTo(socket, host.accept(wireOf(socket), `${socket.remoteAddress}:${socket.remotePort}`)),
  );
  server.on('error', (err) => log.error({ err }, 'a connection could not be accepted'));
  const close = async (): Promise<void> => {
    server.close();
    await host.close().finally(() => Promise.all(threads.map((thread) => thread.stop())));
  };

  try {
    for (const { store } of threads) await store.ready();
  } catch (error) {
    await close().catch(() => {});
    throw error;
  }
  const { port } = server.address() as net.AddressInfo;
  const origin = `${settings.tls ? 'qss' : 'qs'}://${net.isIPv6(settings.host) ? `[${settings.host}]` : settings.host}:${port}`;
  return {
    urls: names.map((name) => `${origin}/${encodeURIComponent(name)}`),
    stopped: stopAsked.then(close),
    stop,
  };
}

/** If an engine's thread dies, so does the server, as in a crash. */
function startStore(
  name: string,
  workerData: EngineThreadData,
  surroundings: Surroundings,
): { store: ServedStore; stop: () => Promise<unknown> } {
  const worker = new Worker(new URL('./engine-thread.js', import.meta.url), { workerData });
  const engine = new EnginePort((call) => worker.postMessage(call));
  worker.on('message', (message: Outcome | Warning) =>
    'warning' in message
      ? surroundings.log.warn({ store: name }, message.warning)
      : engine.take(message),
  );
  const crash = (cause: unknown): never => {
    const reason = typeof cause === 'number' ? `it exited with ${cause}` : messageOf(cause);
    throw new QuickStoreError(
      'IO_ERROR',
      `The thread that keeps ${name} has stopped (${reason}). Check its memory, and that all that NODE_OPTIONS preloads can run in a worker thread.`,
      { cause },
    );
  };
  worker.on('error', crash).on('exit', crash);
  const store = new ServedStore(name, engine, surroundings);
  return { store, stop: () => worker.off('exit', crash).terminate() };
}

function namesOf(directories: readonly string[]): string[] {
  if (directories.length === 0) throw invalid('Name at least one directory to serve');
  return directories.map((directory, index) => {
    const name = path.basename(path.resolve(directory));
    if (directory === '' || name === '' || /^:\w+:$|:\/\//.test(directory)) {
      throw invalid(
        `${JSON.stringify(directory.replace(/(?<=:\/\/).*/s, '…'))} is not a directory that can be served`,
      );
    }
    const twin = directories
      .slice(0, index)
      .find((other) => path.basename(path.resolve(other)) === name);
    if (twin) throw invalid(`${twin} and ${directory} would both be served as ${name}. Rename one`);
    return name;
  });
}

function archivesOf({ archive, directories }: ServeSettings, names: string[]): string[] {
  if (archive === undefined) return [];
  const archives = names.length > 1 ? names.map((name) => path.join(archive, name)) : [archive];
  for (const each of archives) for (const directory of directories) checkApart(each, directory);
  return archives;
}

/** It is the address that is judged, and then listened on, so a name cannot mean another by then. */
async function checkedAddress({ host, token, tls, insecure }: ServeSettings): Promise<string> {
  if (token !== undefined && (token === '' || Buffer.byteLength(token) > MAX_TOKEN_BYTES)) {
    throw invalid(`A token has from 1 to ${MAX_TOKEN_BYTES} bytes`);
  }
  if (host === '')
    throw invalid('The host is empty. To listen on every address, give 0.0.0.0 or ::');
  const { address, family } = await lookup(host).catch((cause: unknown) => {
    throw invalid(`The host ${JSON.stringify(host)} cannot be found (${messageOf(cause)})`);
  });
  if (LOOPBACK.check(address, family === 6 ? 'ipv6' : 'ipv4')) return address;
  if (token === undefined) {
    throw invalid(
      `Other machines can reach ${host}, so the server needs a token. Give --token-file, or set QUICKSTORE_TOKEN`,
    );
  }
  if (tls || insecure) return address;
  throw invalid(
    `Other machines can reach ${host}, so the server needs TLS. Give --tls-cert and --tls-key, or --insecure to send the token and the data in the clear`,
  );
}

function createServer({
  tls: credentials,
  clientTimeoutMs,
  maxConnections,
}: ServeSettings): net.Server {
  let server: net.Server;
  try {
    server = credentials
      ? tls.createServer({ ...credentials, handshakeTimeout: clientTimeoutMs })
      : net.createServer();
  } catch (cause) {
    throw invalid(`The TLS certificate and key cannot be used (${messageOf(cause)})`);
  }
  server.on('tlsClientError', (_, socket: net.Socket) => socket.destroy());
  server.maxConnections = maxConnections;
  return server;
}

async function listen(server: net.Server, host: string, port: number): Promise<void> {
  try {
    await once(server.listen({ host, port }), 'listening');
  } catch (cause) {
    throw new QuickStoreError(
      'IO_ERROR',
      `Could not listen on port ${port} of ${host}: ${messageOf(cause)}. Choose another with --port.`,
      { cause },
    );
  }
}

function invalid(problem: string): QuickStoreError {
  return new QuickStoreError('INVALID_OPTION', `${problem}.`);
}
