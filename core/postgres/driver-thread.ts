/** The driver's thread starts here. The build turns this module and its imports into one string. */
import { createRequire } from 'node:module';
import type * as Pg from 'pg';
import { joinApplication } from '../thread/thread-side.js';
import { Dialler } from './dialler.js';
import { failureOf, isOutage, noConnection } from './driver-errors.js';
import { DriverFeed } from './driver-feed.js';
import type { DriverAnswer, DriverData, DriverOrder, Repeated, Statement } from './driver-port.js';

const READ_ONLY_TRANSACTION = '25006';

const { data, port, notify } = joinApplication<DriverData, DriverAnswer>();
const pg = createRequire(data.driverPath)(data.driverPath) as typeof Pg;

const dialler = new Dialler(pg, data);
let queue: Promise<unknown> = Promise.resolve();
const timers = new Map<string, NodeJS.Timeout>();
let feed: DriverFeed | undefined;

function inTurn(step: () => Promise<unknown>): void {
  queue = queue.then(step);
}

/** Whether the statement may have taken effect in spite of the error. */
function leavesDoubt(error: unknown): boolean {
  // Only an error from PostgreSQL, or from a pooler, has a severity. It may be translated.
  const { code = '', severity } = error as Pg.DatabaseError;
  // A panic over the log may come after the commit record is in it.
  const mayBePanic = /^(53|58|XX)/.test(code) && severity !== 'ERROR';
  return !severity || code.startsWith('08') || isOutage(failureOf(error)) || mayBePanic;
}

async function run({ text, values, timeoutMs }: Statement): Promise<DriverAnswer> {
  const current = dialler.session;
  if (!current?.isOpen) return { failure: noConnection('the connection was lost') };
  try {
    return { rows: await current.query(timeoutMs, text, values) };
  } catch (error) {
    const isInDoubt = leavesDoubt(error);
    if (isInDoubt) current.hangUp();
    return { failure: failureOf(error, isInDoubt) };
  }
}

async function answer(statement: Statement, mayConnect: boolean): Promise<DriverAnswer> {
  const failure = mayConnect && (await dialler.connect());
  const result = failure ? { failure } : await run(statement);
  // After a failover the same address may soon lead to the new primary.
  if ('failure' in result && result.failure.code === READ_ONLY_TRANSACTION)
    dialler.session?.hangUp();
  if (statement.own) {
    const [verdict] = ('rows' in result ? result.rows : []) as { committed?: number }[];
    await feed?.afterCommit(statement.own, verdict?.committed);
  }
  return result;
}

function listen({ storeId, inbox, timeoutMs }: Extract<DriverOrder, { type: 'listen' }>): void {
  async function query<Row>(text: string, values?: readonly unknown[]): Promise<Row[] | undefined> {
    const result = await run({ text, values, timeoutMs });
    return 'rows' in result ? (result.rows as Row[]) : undefined;
  }
  feed?.stop();
  feed = new DriverFeed({ dialler, inTurn, query }, storeId, inbox);
}

function repeat(name: string, work: Repeated, afterMs: number): void {
  const again = (): void => {
    inTurn(() => run(work.statement));
    if (work.everyMs < Infinity) repeat(name, work, work.everyMs);
  };
  timers.set(name, setTimeout(again, afterMs));
}

port.on('message', (order: DriverOrder) => {
  if (order.type === 'run') {
    return inTurn(async () => notify(await answer(order.statement, order.mayConnect)));
  }
  if (order.type === 'repeat') {
    clearTimeout(timers.get(order.name));
    return order.work && repeat(order.name, order.work, order.work.firstAfterMs);
  }
  if (order.type === 'listen') return listen(order);
  timers.forEach(clearTimeout);
  // Not in turn, as a repeated statement may be waiting for a server that has gone.
  void dialler.close().then(() => notify({ rows: [] }));
});
