/** Real processes that append to shared lists, and the check of what they saw. */
import { expect } from 'vitest';
import { checkHistory, type Attempt } from './history.js';
import { Child } from './servers.js';
import { apart, connect, Log } from './shared.js';
import { RECOVERY_SCHEMES } from './stores.js';

export async function appendRound(
  url: string,
  appenders: Child[],
  algorithms: readonly string[],
  transactions: number,
) {
  const store = connect(url);
  store.transaction(() => (store.root.logs = apart(store, 6, () => store.create(Log))));
  appenders.forEach((appender, i) => {
    const options = {
      consistency: algorithms[i % algorithms.length],
      recovery: RECOVERY_SCHEMES[i % RECOVERY_SCHEMES.length],
      cacheMb: i % 2 ? 0.04 : 8,
    };
    appender.process.stdin!.write(`${JSON.stringify({ url, transactions, ...options })}\n`);
  });
  const attempts: Attempt[] = (
    await Promise.all(appenders.map((appender) => appender.json()))
  ).flat();
  checkHistory(
    attempts,
    store.read(() => store.root.logs.map(({ items }: AnyLog) => [...items])),
  );
  expect(store.verify().problems).toEqual([]);
  return attempts;
}

type AnyLog = { items: number[] };
export const startAppenders = (count: number) =>
  Array.from({ length: count }, (_, id) => new Child(['test/fixtures/appender.js', String(id)]));

/** A planted fault may wreck a store in some other way than it should, so it has several. */
export async function expectCaught(urls: string[], verdict: RegExp) {
  const failures: string[] = [];
  for (const url of urls) {
    await appendRound(url, startAppenders(3), ['cb-read'], 30).catch(({ message }) =>
      failures.push(message),
    );
    if (failures.some((failure) => verdict.test(failure))) return;
  }
  expect.unreachable(`no history failed with ${verdict}: ${failures}`);
}
