import { Draws } from './draws.js';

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
