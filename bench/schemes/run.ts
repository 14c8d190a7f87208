/** Compares schemes, and peers, on OO7 or on a user's workload. */
import type { Progress } from '../../core/tools.js';
import { OPERATIONS, type OperationName } from '../../oo7/operations.js';
import { sum } from '../intervals.js';
import { describeMachine } from '../machine.js';
import { installPeers } from '../peers/install.js';
import { groupBy } from '../plots/chart.js';
import { PostgresScratch } from '../postgres-scratch.js';
import { withScratchDirectory } from '../scratch.js';
import { contendersOf, seemsBehind, type Times } from './comparison.js';
import { HEAP, heatsOf, nameOf, type Entrant, type Heat } from './entrants.js';
import {
  DEFAULT_SCHEME,
  EMBEDDED,
  type Comparison,
  type Measurement,
  type Parameters,
  type Report,
  type Result,
} from './parameters.js';
import { checkSameData, leansOnSetup } from './same-data.js';
import { generationsAgainstSqlite, resultsAgainstSqlite } from './sqlite-ratios.js';
import type { Performance } from './team.js';
import { Track } from './track.js';
import { inspectModules } from './user-modules.js';
import type { Outcome, Setup } from './worker.js';

/** An entrant's part in a heat. */
interface Entry extends Performance {
  readonly heat: Heat;
  readonly entrant: Entrant;
}

export function runComparison(given: Parameters, progress: Progress): Promise<Report> {
  const packages = given.peers.some((peer) => peer !== 'heap') ? installPeers() : '';
  return withScratchDirectory(async (scratch, signal) => {
    const modules = await inspectModules(given, scratch, signal);
    const parameters = { ...given, ops: modules.ops };
    const schemes = [...modules.schemes.keys()];
    const heats = heatsOf(parameters, schemes);
    const track = new Track(parameters, { modules, scratch, signal, packages });
    // A workload runs only on a store.
    const controls = modules.workload ? [] : [HEAP];
    const turns = sum(heats.map(({ entrants }) => controls.length + entrants.length));
    const steps = turns * (1 + parameters.runs);
    let done = 0;

    progress(done, steps, 'generating');
    await track.generate(heats[0]);
    progress(done, steps, 'checking that each scheme leaves the same data');
    if (modules.workload && !parameters.clients && !parameters.newObjects) {
      const runAfter = (setup: Setup): Promise<Outcome[]> =>
        track.outcomes(heats[0], parameters.ops, DEFAULT_SCHEME, 'data', setup);
      if (await leansOnSetup(runAfter)) parameters.newObjects = true;
    }
    const setup = modules.workload && parameters.newObjects ? 'here' : 'elsewhere';
    const writing = parameters.ops.filter(
      (op) => modules.workload ?? OPERATIONS[op as OperationName].writes,
    );
    await checkSameData(schemes, writing, (scheme, of) =>
      track.outcomes(heats[0], writing, scheme, of, setup),
    );

    const [results, entries]: [Result[], Entry[]] = [[], []];
    for (const heat of heats) {
      const entrants = [...heat.entrants, ...controls];
      const performances = await track.run({ ...heat, entrants }, (entrant) =>
        progress(done++, steps, `${heat.op} ${nameOf(entrant)}`),
      );
      const heap = performances[entrants.indexOf(HEAP)]?.measurement;
      const isHeapDue =
        parameters.peers.includes('heap') &&
        !results.some(({ engine, op }) => engine === 'heap' && op === heat.op);
      entrants.forEach((entrant, index) => {
        const result = resultOf(heat.op, entrant, performances[index].measurement, heap);
        if (entrant !== HEAP) entries.push({ heat, entrant, ...performances[index] });
        if (entrant !== HEAP || isHeapDue)
          results.push({ ...result, diskBytes: track.diskBytesOf(heat, entrant) });
      });
    }

    const comparisons = await compareAll(entries, track, (op) =>
      progress(steps - 1, steps, `${op} again, to see whether a lead holds`),
    );
    const location = parameters.location && PostgresScratch.shown(parameters.location);
    return {
      machine: describeMachine(),
      parameters: { ...parameters, location },
      results: resultsAgainstSqlite(results),
      generations: generationsAgainstSqlite([...track.generations.values()]),
      comparisons,
    };
  });
}

async function compareAll(
  entries: Entry[],
  track: Track,
  announce: (op: string) => void,
): Promise<Comparison[]> {
  const fields = groupBy(entries, ({ heat, entrant }) => `${entrant.clients} ${heat.op}`).map(
    ([, field]) => field,
  );
  // While the default is behind in nothing, the advice is to keep it, however the others stand.
  const isThorough = fields
    .map(timesOf)
    .some((times) => !times.has(DEFAULT_SCHEME) || seemsBehind(times, DEFAULT_SCHEME));
  const comparisons: Comparison[] = [];
  for (const field of fields)
    comparisons.push(await compare(field, isThorough, track, () => announce(field[0].heat.op)));
  return comparisons;
}

function timesOf(field: Entry[]): Times {
  return new Map(field.map(({ entrant, samples }) => [nameOf(entrant), samples]));
}

async function compare(
  field: Entry[],
  isThorough: boolean,
  track: Track,
  announce: () => void,
): Promise<Comparison> {
  const [{ heat, entrant }] = field;
  const tookTurns = heat.clients === 1;
  const rematch = async (names: string[]): Promise<Times> => {
    const all = field.map((each) => each.entrant).filter((each) => names.includes(nameOf(each)));
    const times = new Map<string, number[]>();
    for (const entrants of tookTurns ? [all] : all.map((each) => [each])) {
      const performances = await track.race({ ...heat, entrants }, announce);
      entrants.forEach((each, index) => times.set(nameOf(each), performances[index].samples));
    }
    return times;
  };
  const times = timesOf(field);
  const contenders = await contendersOf(times, rematch, { isThorough, tookTurns });
  return {
    ...{ op: heat.op, clients: Math.max(1, entrant.clients), served: entrant.clients !== EMBEDDED },
    ...{ entrants: [...times.keys()], contenders },
    winner: contenders.length === 1 ? contenders[0] : null,
  };
}

function resultOf(
  op: string,
  { engine, recovery, clients }: Entrant,
  measurement: Measurement,
  heap: Measurement | undefined,
): Omit<Result, 'diskBytes'> {
  if (heap && measurement.count !== heap.count) {
    throw new Error(
      `${op} gave ${measurement.count} under ${recovery ?? engine}, and not ${heap.count}.`,
    );
  }
  return {
    ...{ engine, recovery, op, clients: Math.max(1, clients), ...measurement },
    heapRatio: heap ? measurement.medianMs / heap.medianMs : null,
    served: clients !== EMBEDDED,
  };
}
