/** The driver's thread starts here. The build turns this module and its imports into one string. */
import { createRequire } from 'node:module';
import { setTimeout as delay } from 'node:timers/promises';
import type * as Pg from 'pg';
import { messageOf } from '../base/errors.js';
import { joinApplication } from '../thread/thread-side.js';
import { isOutage } from './driver-errors.js';
import {
  BAD_SETTINGS,
  NO_CONNECTION,
  type DriverAnswer,
  type DriverData,
  type DriverFailure,
  type DriverOrder,
  type Statement,
} from './driver-port.js';

const CONNECT_TIMEOUT_MS = 10_000;
const KEEP_ALIVE_MS = 10_000;
const REDIAL_MS = 50;
const REPEAT_MS = 3000;
const [BIGINT, BIGINT_ARRAY] = [20, 1016];
const READ_ONLY_TRANSACTION = '25006';

const { data, port, notify } = joinApplication<DriverData, DriverAnswer>();
const pg = createRequire(data.driverPath)(data.driverPath) as typeof Pg;

let client: Pg.Client | undefined;
let queue: Promise<unknown> = Promise.resolve();
let timer: NodeJS.Timeout | undefined;

function inTurn(step: () => Promise<unknown>): void {
  queue = queue.then(step);
}

function failureOf(error: unknown, isInDoubt = false): DriverFailure {
  const { code = '' } = error as { code?: string };
  return { code, message: messageOf(error) || code, isInDoubt };
}

async function dial(connectionString: string): Promise<DriverFailure | undefined> {
  let fresh: Pg.Client;
  try {
    fresh = new pg.Client({
      connectionString,
      fallback_application_name: 'quickstore',
      connectionTimeoutMillis: 1000 * Number(process.env.PGCONNECT_TIMEOUT) || CONNECT_TIMEOUT_MS,
      keepAlive: true,
      keepAliveInitialDelayMillis: KEEP_ALIVE_MS,
    });
  } catch (error) {
    return { ...failureOf(error), code: BAD_SETTINGS };
  }
  // No number in the tables passes 2^53.
  fresh.setTypeParser(BIGINT, Number);
  fresh.setTypeParser(BIGINT_ARRAY, (text) => JSON.parse(`[${text.slice(1, -1)}]`) as number[]);
  fresh.on('error', () => hangUp(fresh));
  try {
    await fresh.connect();
    client = fresh;
    return undefined;
  } catch (error) {
    hangUp(fresh);
    return failureOf(error);
  }
}

/** Of the ways to connect that fail, it reports the last. */
async function connect(withinMs: number): Promise<DriverFailure | undefined> {
  for (const deadline = performance.now() + withinMs; ; await delay(REDIAL_MS)) {
    let failure!: DriverFailure | undefined;
    for (const connectionString of data.connectionStrings) {
      if (!(failure = await dial(connectionString))) return undefined;
    }
    if (!isOutage(failure!) || performance.now() >= deadline) return failure;
  }
}

/** A panic over the log may come after the commit record is in it. The severity may be translated. */
function mayBePanic({ code = '', severity }: Pg.DatabaseError): boolean {
  return /^(53|58|XX)/.test(code) && severity !== 'ERROR';
}

function hangUp(ending: Pg.Client): void {
  if (client === ending) client = undefined;
  ending.connection.stream.destroy();
}

async function run({ text, values, timeoutMs }: Statement): Promise<DriverAnswer> {
  const current = client;
  if (!current) {
    const message = 'the connection was lost';
    return { failure: { code: NO_CONNECTION, message, isInDoubt: false } };
  }
  const timeout = setTimeout(
    () => current.connection.stream.destroy(new Error(`no answer came for ${timeoutMs} ms`)),
    timeoutMs,
  );
  try {
    const { rows = [] } = await current.query(text, values as unknown[]);
    return { rows };
  } catch (error) {
    const isInDoubt =
      !(error instanceof pg.DatabaseError) || isOutage(failureOf(error)) || mayBePanic(error);
    if (isInDoubt) hangUp(current);
    return { failure: failureOf(error, isInDoubt) };
  } finally {
    clearTimeout(timeout);
  }
}

async function answer(statement: Statement, connectMs: number | undefined): Promise<DriverAnswer> {
  const failure = client || connectMs === undefined ? undefined : await connect(connectMs);
  const result = failure ? { failure } : await run(statement);
  // After a failover the same address may soon lead to the new primary.
  if ('failure' in result && result.failure.code === READ_ONLY_TRANSACTION && client)
    hangUp(client);
  return result;
}

function repeat(statement: Statement, afterMs: number): void {
  timer = setTimeout(() => {
    inTurn(() => run(statement));
    repeat(statement, REPEAT_MS);
  }, afterMs);
}

port.on('message', (order: DriverOrder) => {
  if (order.type === 'run') {
    return inTurn(async () => notify(await answer(order.statement, order.connectMs)));
  }
  clearTimeout(timer);
  if (order.type === 'repeat')
    return order.statement && repeat(order.statement, order.firstAfterMs);
  inTurn(async () => {
    await Promise.race([client?.end(), delay(REDIAL_MS)]);
    notify({ rows: [] });
  });
});
