/** Real processes that append to shared lists, and the check of what they saw. */
import { expect, onTestFinished } from 'vitest';
import * as quickstore from '../../dist/quickstore/index.js';
import { LIST_COUNT, listsOf } from '../fixtures/lists.js';
import { checkHistory, type Attempt } from './history.js';
import { Child } from './servers.js';
import { RECOVERY_SCHEMES } from './stores.js';

const lists = listsOf(quickstore);

export async function appendRound(
  url: string,
  appenders: Child[],
  algorithms: readonly (string | undefined)[],
  transactions: number,
  skipsIndexes = false,
) {
  const store = lists.open(url);
  onTestFinished(() => store.close());
  store.transaction(() => lists.create(store));
  appenders.forEach((appender, i) => {
    const options = {
      consistency: algorithms[i % algorithms.length],
      recovery: RECOVERY_SCHEMES[i % RECOVERY_SCHEMES.length],
      cacheMb: i % 2 ? 0.04 : 8,
    };
    appender.process.stdin!.write(
      `${JSON.stringify({ url, transactions, skipsIndexes, ...options })}\n`,
    );
  });
  const attempts: Attempt[] = (
    await Promise.all(appenders.map((appender) => appender.json()))
  ).flat();
  checkHistory(
    attempts,
    store.read(() => Array.from({ length: LIST_COUNT }, (_, key) => lists.read(store, key))),
  );
  expect(store.verify().problems).toEqual([]);
  return attempts;
}

/** `entries` are of the packages of the first so many, if those are not today's. */
export const startAppenders = (count: number, ...entries: string[]) =>
  Array.from(
    { length: count },
    (_, id) => new Child(['test/fixtures/appender.js', String(id), ...entries.slice(id, id + 1)]),
  );

/**
 * A planted fault may wreck a store before the history can be checked, so it has several. It would nearly always wreck
 * an index, so only the lists in objects are used.
 */
export async function expectCaught(urls: string[], verdict: RegExp) {
  const failures: string[] = [];
  for (const url of urls) {
    await appendRound(url, startAppenders(3), ['cb-read'], 30, true).catch(({ message }) =>
      failures.push(message),
    );
    if (failures.some((failure) => verdict.test(failure))) return;
  }
  expect.unreachable(`no history failed with ${verdict}: ${failures}`);
}
