/** A released client and one of today's share a store: on either's server, and on PostgreSQL. */
import path from 'node:path';
import { pathToFileURL } from 'node:url';
import { describe, expect, test } from 'vitest';
import { appendRound, startAppenders } from '../support/appenders.js';
import { withPostgres } from '../support/postgres.js';
import { startServer } from '../support/servers.js';
import { scratch } from '../support/stores.js';
import { Client, share, type Kind } from './clients.js';
import { brokenPackage } from './planted.js';
import { commandOf, entriesOf, RELEASED, TODAY } from './release.js';

/** The release's, whatever today's are. */
const ALGORITHMS = ['cb-read', 'cb-all', 'c2pl', 'o2pl-i', 'o2pl-p', 'o2pl-d', 'o2pl-nd'];

const postgres = withPostgres();

async function openAll(clients: Client[], location: string, ...options: object[]) {
  for (const [i, client] of clients.entries()) await client.ask('open', location, options[i] ?? {});
  return clients;
}

const startClients = (homes: string[], kind?: Kind) => homes.map((home) => new Client(home, kind));

describe.each([
  ["today's", TODAY, RELEASED],
  ['the released', RELEASED, TODAY],
])('on %s server', (_, home, other) => {
  const serve = (...directories: string[]) => startServer({ main: commandOf(home), directories });

  test('under each algorithm, and under a mix', async () => {
    const pairs = [
      ...ALGORITHMS.map((name) => [name, name]),
      ['cb-read', 'o2pl-p'],
      ['o2pl-i', 'cb-all'],
      // Each package's default.
      [undefined, undefined],
    ];
    const { urls } = await serve(...pairs.map((pair) => path.join(scratch(), pair.join('+'))));
    const clients = startClients([RELEASED, TODAY]);
    for (const [i, pair] of pairs.entries()) {
      const options = pair.map((consistency) => ({ consistency, cacheMb: i % 3 ? 8 : 0.2 }));
      // Each in turn is the one that makes the store.
      await share(await openAll(clients.reverse(), urls[i], ...options)).catch((cause) => {
        throw new Error(`Under ${pair.join(' and ')}: ${cause}`, { cause });
      });
      for (const client of clients) await client.ask('close');
    }
  });

  test.each(['objects', 'volume'] as const)(
    'when it is killed, and the other takes its place (%s)',
    async (kind) => {
      const server = await serve(path.join(scratch(), 'app.qs'));
      const clients = await openAll(startClients([RELEASED, TODAY], kind), server.url);
      const steps = await share(clients);
      await server.restart('SIGKILL', commandOf(other));
      await share(clients, steps);
    },
  );
});

test.each([
  ['the released', [RELEASED, TODAY]],
  ["today's", [TODAY, RELEASED]],
])('on PostgreSQL, in tables that %s client made', async (_, homes) => {
  const database = homes[0] === TODAY ? 'today' : 'released';
  await postgres.query(`create database ${database}`);
  for (const kind of ['objects', 'volume'] as const) {
    await share(await openAll(startClients(homes, kind), postgres.url(kind, database)));
  }
});

test.each(["today's server", 'the released server', 'PostgreSQL'])(
  'on %s, appends to lists, ranges and unique keys leave no cycle',
  async (place) => {
    const main = commandOf(place === "today's server" ? TODAY : RELEASED);
    const url = place === 'PostgreSQL' ? postgres.url() : (await startServer({ main })).url;
    const released = pathToFileURL(path.join(RELEASED, entriesOf(RELEASED).quickstore)).href;
    const attempts = await appendRound(url, startAppenders(5, released, released), [undefined], 60);
    expect(attempts.filter(({ outcome }) => outcome === 'committed')).toHaveLength(300);
  },
);

test.each(['a server', 'PostgreSQL'])(
  'on %s, the check catches a commit that the other client never sees',
  async (place) => {
    const today = brokenPackage(
      'quickstore',
      `export function open(...args) {
        const store = real.open(...args);
        const transaction = store.transaction.bind(store);
        store.transaction = (body, options) => {
          let n;
          try {
            transaction(() => { if ((n = body()) === 4) throw 'roll back'; }, options);
          } catch (error) {
            if (error !== 'roll back') throw error;
          }
          return n;
        };
        return store;
      }`,
    );
    const url = place === 'PostgreSQL' ? postgres.url() : (await startServer()).url;
    const clients = await openAll(startClients([RELEASED, today]), url);
    await expect(share(clients)).rejects.toThrow(/missed a commit: expected \[ 4 \] .* \[ 5 \]/);
  },
);
