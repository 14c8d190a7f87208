import { Draws } from './draws.js';

/** The first of a turn finds the processor's caches cold, so the median is one of the others. */
const RUNS_PER_TURN = 5;

/**
 * Shares out `runs` for each entrant in turns of at most `runsPerTurn`, so that a machine whose speed
 * varies slows all alike. Each round has another order, so that none always pays for what the same
 * neighbour has left to its collector or to the disk.
 */
export function* turnsOf<T>(
  entrants: readonly T[],
  runs: number,
  runsPerTurn: number,
): Generator<[entrant: T, runs: number]> {
  const draws = new Draws();
  for (let left = runs; left > 0; left -= runsPerTurn) {
    for (const entrant of draws.shuffled([...entrants]))
      yield [entrant, Math.min(left, runsPerTurn)];
  }
}

/** A process that serves the methods of its `Stopwatch`. */
interface Timed {
  call(name: 'warmUp', runs: number): Promise<void>;
  call(name: 'sample', runs: number): Promise<number[]>;
}

/** The times of each, in milliseconds. */
export async function warmTimesOf(workers: readonly Timed[], runs: number): Promise<number[][]> {
  const times = workers.map((): number[] => []);
  for (const worker of workers) await worker.call('warmUp', runs);
  for (const [index, count] of turnsOf([...workers.keys()], runs, RUNS_PER_TURN))
    times[index].push(...(await workers[index].call('sample', count)));
  return times;
}

/** For work that is not timed. It waits for all that has begun, even if one fails. */
export async function inParallel<T, R>(
  items: readonly T[],
  width: number,
  work: (item: T) => Promise<R>,
): Promise<R[]> {
  const results: R[] = [];
  const waiting = items.entries();
  const lane = async (): Promise<void> => {
    for (const [index, item] of waiting) results[index] = await work(item);
  };
  const lanes = Array.from({ length: width }, lane);
  await Promise.allSettled(lanes);
  await Promise.all(lanes);
  return results;
}
