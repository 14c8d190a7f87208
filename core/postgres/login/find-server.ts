/** Tries the servers of an address, with and without TLS, in the order that libpq does. */
import { lookup } from 'node:dns/promises';
import type * as Pg from 'pg';
import { failureOf, isOutage } from '../driver-errors.js';
import { UNTRUSTED_LOGIN, type DriverFailure } from '../driver-port.js';
import type { ConnectionSettings, Server, Target } from '../settings/connection-settings.js';
import { isOptional } from '../settings/tls-settings.js';
import { Session } from './session.js';

/** What a server must say is true. */
const TESTS: Partial<Record<Target, string>> = {
  'read-write': "current_setting('transaction_read_only') = 'off'",
  'read-only': "current_setting('transaction_read_only') = 'on'",
  primary: 'not pg_catalog.pg_is_in_recovery()',
  standby: 'pg_catalog.pg_is_in_recovery()',
};

/** It goes on past a server that is away or of the wrong kind, and stops at one that refuses. */
export async function findServer(
  pg: typeof Pg,
  settings: ConnectionSettings,
): Promise<Session | DriverFailure> {
  const { target } = settings;
  const servers = await serversInOrder(settings);
  const problems = new Set<string>();
  let failure!: DriverFailure;
  for (const wanted of target === 'prefer-standby' ? (['standby', 'any'] as const) : [target]) {
    for (const server of servers) {
      try {
        return await checked(await openSession(pg, server, settings), wanted, settings);
      } catch (error) {
        failure = failureOf(error);
      }
      const name = servers.length > 1 ? `${server.address} port ${server.port}: ` : '';
      if (!isOutage(failure)) return { ...failure, message: name + failure.message };
      problems.add(name + failure.message);
    }
  }
  return { ...failure, message: [...problems].join('; ') };
}

/** Where any server will do, Node races the addresses of a name. Otherwise each is a server. */
async function serversInOrder(settings: ConnectionSettings): Promise<readonly Server[]> {
  const { servers, target, isOrderRandom } = settings;
  if (target === 'any' && !isOrderRandom) return servers;
  const inOrder = <T>(items: readonly T[]): T[] =>
    items
      .map((item) => ({ item, rank: isOrderRandom ? Math.random() : 0 }))
      .sort((a, b) => a.rank - b.rank)
      .map(({ item }) => item);
  const atEachAddress = async (server: Server): Promise<Server[]> => {
    if (server.isUnixSocket) return [server];
    // A name that is not found fails again when it is dialled.
    const found = await lookup(server.address, { all: true }).catch(() => [server]);
    return inOrder<{ address: string }>(found).map(({ address }) => ({ ...server, address }));
  };
  return (await Promise.all(inOrder(servers).map(atEachAddress))).flat();
}

/** Under `allow` and `prefer`, a server that turns the client away is tried the other way too. */
async function openSession(
  pg: typeof Pg,
  server: Server,
  settings: ConnectionSettings,
): Promise<Session> {
  const { connectTimeoutMs, tls } = settings;
  const mode = server.isUnixSocket || !tls ? 'disable' : tls.mode;
  const first = new Session(pg, server, settings);
  try {
    await first.open(mode !== 'disable' && mode !== 'allow', !isOptional(mode), connectTimeoutMs);
    return first;
  } catch (error) {
    const hasOtherWay = mode === 'allow' || (mode === 'prefer' && first.usesTls);
    const failure = failureOf(error);
    if (!hasOtherWay || !first.wasTurnedAway || failure.code === UNTRUSTED_LOGIN) throw error;
    const second = new Session(pg, server, settings);
    try {
      await second.open(mode === 'allow', mode === 'allow', connectTimeoutMs);
      return second;
    } catch (later) {
      const { message } = failureOf(later);
      if (message === failure.message) throw error;
      // If either way met an outage, it may work once that is over.
      const telling = (isOutage(failure) ? error : later) as Error;
      throw Object.assign(telling, { message: `${failure.message}; then ${message}` });
    }
  }
}

async function checked(
  session: Session,
  target: Target,
  { connectTimeoutMs }: ConnectionSettings,
): Promise<Session> {
  if (!TESTS[target]) return session;
  try {
    const text = `select ${TESTS[target]} as fits`;
    const [{ fits }] = await session.query<{ fits: boolean }>(connectTimeoutMs, text);
    if (fits) return session;
    throw new Error(`the server does not fit target_session_attrs=${target}`);
  } catch (error) {
    await session.end();
    throw error;
  }
}
