/** The seeded simulation, on lists that are kept in indexes. */
import { afterEach, expect, test, vi } from 'vitest';
import { ClientPast } from '../../core/net/server/client-past.js';
import { Snapshots } from '../../core/server/shared/snapshot.js';
import { expectCaughtBySeeds, type PlantedFault } from '../support/planted.js';
import { IS_SOAK, sampled, slowTest } from '../support/soak.js';
import { INDEXED_LISTS } from './simulation/lists.js';
import { planted, simulate } from './simulation/simulation.js';

const { SEED, SEEDS } = process.env;
const SOUND_SEEDS = IS_SOAK ? 200 : 12;

const run = (first: number, count: number) => simulate(first, count, INDEXED_LISTS);

afterEach(() => vi.restoreAllMocks());

test('unique keys, ranges and counts stay serializable, among clients of both levels', async () => {
  const tally = await run(Number(SEED ?? 1), Number(SEEDS ?? (SEED ? 1 : SOUND_SEEDS)));
  if (SEED) return console.log(tally);
  const reached = [
    'committed',
    'CONFLICT',
    'DEADLOCK',
    'snapshots',
    'refresh',
    'client of level 0',
  ];
  for (const event of reached) expect(tally[event], event).toBeGreaterThan(0);
});

const inClients = (name: string) => () => vi.spyOn(planted, 'inClients').mockReturnValue(name);
const TWO_MOMENTS = /the history has a cycle|a count was of another moment|what was read is not/;

const FAULTS: Record<string, PlantedFault> = {
  'looks that are not made again': {
    plant: inClients('no second look'),
    causes: /the history has a cycle|what was read is not stored|a commit was lost|twice/,
  },
  'a newer page that is used with older looks': {
    plant: inClients('no refresh'),
    causes: TWO_MOMENTS,
  },
  'held changes that outlast their savepoint': {
    plant: inClients('no rollback of held changes'),
    causes: /a commit was lost|half of a commit|what was read is not stored/,
  },
  'a snapshot that is given newer copies': {
    plant: () => vi.spyOn(ClientPast.prototype, 'isOutdated').mockReturnValue(false),
    causes: TWO_MOMENTS,
  },
  'a snapshot that keeps no old pages': {
    plant: () => vi.spyOn(Snapshots.prototype, 'preserve').mockImplementation(() => {}),
    causes: TWO_MOMENTS,
  },
};

slowTest.skipIf(SEED).each(sampled(Object.keys(FAULTS), 5))('the seeds catch: %s', (name) =>
  expectCaughtBySeeds(FAULTS[name], run, 300),
);
