import { expect } from 'vitest';
import { startServer } from '../support/servers.js';
import { Cell, codeOf, connect } from '../support/shared.js';
import { IS_SOAK, slowTest } from '../support/soak.js';
import { simulate } from './simulation/simulation.js';
import { WALKS } from './simulation/walks.js';

const { SEED } = process.env;
const SEEDS = IS_SOAK ? 300 : 6;

slowTest('whatever the network does, retries neither skip nor repeat an object', async () => {
  if (SEED) return console.log(await simulate(Number(SEED), 1, WALKS));
  // Some are rare, and which seed has them depends on the layout of the pages.
  let unseen = ['finished walk', 'retried write', 'retried read', 'server crash', 'deadlocks'];
  for (let first = 1; first <= 10 * SEEDS && unseen.length > 0; first += SEEDS) {
    const tally = await simulate(first, SEEDS, WALKS);
    unseen = unseen.filter((event) => !tally[event]);
  }
  expect(unseen).toEqual([]);
});

slowTest('the seeds catch an iterator that stays where a failed attempt left it', async () => {
  const forgetful = {
    ...WALKS,
    planFor: (...args: Parameters<typeof WALKS.planFor>) => ({
      ...(WALKS.planFor(...args) as object),
      hidesAttempts: true,
    }),
  };
  await expect(simulate(1, SEEDS, forgetful)).rejects.toThrow('an iterator skipped an object');
});

slowTest('a walk gives every object across a restart of the server', async () => {
  const server = await startServer();
  const store = connect(server.url, { cacheMb: 0.05 });
  store.transaction(() => Array.from({ length: 5000 }, (_, n) => store.create(Cell, { n })));
  const cells = store.all(Cell);
  const seen: number[] = [];
  const take = () => Array.from({ length: 500 }, () => cells.next().value.n);
  for (let batch = 0; batch < 4; batch++) seen.push(...store.read(take));

  await server.child.kill();
  expect(codeOf(() => store.read(take, { retries: 0 }))).toBe('DISCONNECTED');
  expect(codeOf(() => cells.next())).toBe('DISCONNECTED');
  await server.restart();
  for (let batch = 4; batch < 10; batch++) seen.push(...store.read(take));
  expect([seen.sort((a, b) => a - b), cells.next().done]).toEqual([[...Array(5000).keys()], true]);
});
