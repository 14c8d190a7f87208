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
    const attempts = new Map<string, Attempt>();
    for (const { attempt } of reports) if (attempt) attempts.set(attempt.id, attempt);
    checkHistory([...attempts.values()], last.final!);
    if (last.usedPages !== 1.5 * KEYS + DIRECTORY_PAGES) throw new Error('a page was leaked');
    for (const { outcome } of attempts.values()) count(outcome);
  },
};

function transaction(random: Random, nextSerial: () => number) {
  const ending = random.pick([
    'commit',
    'commit',
    'commit',
    'commit',
    'async',
    'abort',
    'snapshot',
  ]);
  const writes = ending === 'snapshot' ? 0 : random.pick([0, 0.3, 0.6]);
  const steps = Array.from({ length: random.between(1, 5) }, () => [
    random.chance(writes) ? random.pick(['append', 'append', 'append', 'move']) : 'read',
    random.below(random.pick([3, KEYS])),
    nextSerial(),
  ]);
  return { steps, ending };
}
