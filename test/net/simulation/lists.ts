/** The workload of lists in pages, whose history must be serializable. application.js runs it. */
import { checkHistory, type Attempt } from '../../support/history.js';
import type { Random } from '../../../quickstore/recovery/crash-test/random.js';
import { DIRECTORY_PAGES, KEYS } from './simulated-client.js';
import type { Workload } from './workload.js';

const TRANSACTIONS = 14;

export const LISTS: Workload = {
  testFile: 'test/net/simulation.test.ts',
  create: 'create',
  read: 'read',
  planFor: (random, _, nextSerial) =>
    Array.from({ length: TRANSACTIONS }, () => transaction(random, nextSerial)),

  check(reports, last, count) {
    checkLists(reports, last, count);
    if (last.usedPages !== 1.5 * KEYS + DIRECTORY_PAGES) throw new Error('a page was leaked');
  },
};

export const INDEXED_LISTS: Workload = {
  ...LISTS,
  testFile: 'test/net/optimism-simulation.test.ts',
  isIndexed: true,

  check(reports, last, count) {
    checkLists(reports, last, count);
    if (last.problems!.length > 0)
      throw new Error(`it does not verify: ${last.problems![0].message}`);
  },
};

function checkLists(...[reports, last, count]: Parameters<Workload['check']>) {
  const attempts = new Map<string, Attempt>();
  for (const { attempt, event } of reports) {
    if (attempt) attempts.set(attempt.id, attempt);
    if (event) count(event);
  }
  checkHistory([...attempts.values()], last.final!);
  for (const { outcome } of attempts.values()) count(outcome);
}

function transaction(random: Random, nextSerial: () => number) {
  const ending = random.pick([
    'commit',
    'commit',
    'commit',
    'commit',
    'async',
    'abort',
    'snapshot',
    'read',
    'read',
  ]);
  const writes = ending === 'snapshot' || ending === 'read' ? 0 : random.pick([0, 0.3, 0.6]);
  const steps = Array.from({ length: random.between(1, 5) }, () => [
    random.chance(writes) ? random.pick(['append', 'append', 'append', 'move']) : 'read',
    random.below(random.pick([3, KEYS])),
    nextSerial(),
  ]);
  return { steps, ending };
}
