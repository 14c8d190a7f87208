/** What a service notices when its store goes away for a while. */
import { setTimeout as sleep } from 'node:timers/promises';
import { formatCount, formatTable } from '../format.js';
import { Isolated } from '../isolation.js';
import type { ServerCommands } from '../server-process.js';
import type { Commands, Endurance } from './outage-worker.js';
import { Relay } from './relay.js';

const WORKER = new URL('./outage-worker.js', import.meta.url);
const SERVER = new URL('../server-process.js', import.meta.url);
/** The server's default. */
const CLIENT_TIMEOUT_MS = 5000;
const POSTGRES_PORT = 5432;

export type Outage = { deployment: string; event: string } & Endurance;

/** Each begins an outage, and gives what ends it. */
type Events = Record<string, () => () => unknown>;

/** The directory is a store that nothing has open. */
export async function serverOutages(
  directory: string,
  seconds: number,
  signal: AbortSignal,
): Promise<Outage[]> {
  let server!: Isolated<ServerCommands>;
  const start = async (port?: number): Promise<URL> => {
    server = new Isolated<ServerCommands>(SERVER, signal);
    const settings = { directories: [directory], port, clientTimeoutMs: CLIENT_TIMEOUT_MS };
    return new URL((await server.call('start', settings))[0]);
  };
  const url = await start();
  const outages = await endure('server', url, seconds, signal, (relay) => ({
    killed: () => (server.kill('SIGKILL'), () => start(Number(url.port))),
    stopped: () => (server.kill('SIGSTOP'), () => server.kill('SIGCONT')),
    'cut off': () => (relay.become('silent'), () => relay.become('open')),
  }));
  await server.stop();
  return outages;
}

/** The database is the user's, so it is only the way to it that fails. */
export function postgresOutages(
  location: string,
  seconds: number,
  signal: AbortSignal,
): Promise<Outage[]> {
  return endure('postgres', new URL(location), seconds, signal, (relay) => ({
    'connections closed': () => (relay.become('closed'), () => relay.become('open')),
    'cut off': () => (relay.become('silent'), () => relay.become('open')),
  }));
}

async function endure(
  deployment: string,
  url: URL,
  seconds: number,
  signal: AbortSignal,
  eventsOf: (relay: Relay) => Events,
): Promise<Outage[]> {
  const host = url.hostname.replace(/^\[|\]$/g, '');
  const relay = new Relay({ host, port: Number(url.port || POSTGRES_PORT) });
  const outages: Outage[] = [];
  try {
    const relayed = Object.assign(new URL(url), { host: `127.0.0.1:${await relay.listen()}` });
    for (const [event, begin] of Object.entries(eventsOf(relay))) {
      const worker = new Isolated<Commands>(WORKER, signal);
      await worker.call('start', relayed.href);
      const end = begin();
      await sleep(1000 * seconds, undefined, { signal });
      await end();
      await worker.call('recover', undefined);
      outages.push({ deployment, event, ...(await worker.call('finish', undefined)) });
      await worker.stop();
    }
  } finally {
    relay.close();
  }
  return outages;
}

export function formatOutages(outages: readonly Outage[], seconds: number): string[] {
  const rows = outages.map(({ deployment, event, loopDelayMs, acknowledged, failed, wrong }) => [
    deployment,
    event,
    ...[loopDelayMs, acknowledged, failed, wrong].map(formatCount),
  ]);
  const heads = ['longest delay, ms', 'acknowledged', 'failed', 'lost or twice'];
  return [
    `The event loop and the commits of a service whose store goes away for ${seconds} s`,
    formatTable(['deployment', 'event', ...heads], rows, 2),
  ];
}
