/**
 * Decides who is behind by more than the noise.
 *
 * There are two kinds of noise. Times vary within a process, which a confidence interval allows for.
 * And a whole process can be lucky, in what V8 compiles and where its memory lies, which no number of
 * runs averages out. So a lead that such luck could explain must be repeated in new processes.
 */
import { medianInterval } from '../intervals.js';
import { median } from '../timing.js';
import { DEFAULT_SCHEME } from './parameters.js';

const REMATCHES = 2;
/** How many are in each with the leader, besides the default. */
const RIVALS = 2;
/** As ratios of times: the least that counts as a lead, and what is more than any process's luck. */
const SMALLEST_LEAD = 1.03;
const BEYOND_LUCK = 1.5;
/** For those that ran one after another, as the machine's speed may have changed between them. */
const BEYOND_DRIFT = 3;

/** The warm times of each entrant, by its name. */
export type Times = ReadonlyMap<string, readonly number[]>;

/** Whether it seems so, before any rematch. */
export function seemsBehind(times: Times, name: string): boolean {
  return trails(times, name, ranked(times)[0]);
}

/**
 * Those that are not shown to be behind the quickest. If there is only one, it has won. `rematch` times
 * some of them again. That is slow, so unless `isThorough` it is done only where it could give a winner.
 */
export async function contendersOf(
  times: Times,
  rematch: (names: string[]) => Promise<Times>,
  { isThorough, tookTurns }: { isThorough: boolean; tookTurns: boolean },
): Promise<string[]> {
  const [leader, ...others] = ranked(times);
  const far = tookTurns ? BEYOND_LUCK : BEYOND_DRIFT;
  const behind = new Set(others.filter((name) => trails(times, name, leader, far)));
  const close = others.filter((name) => !behind.has(name) && trails(times, name, leader));
  const isWorthIt = isThorough || behind.size + close.length === others.length;
  const rivals = close.filter((name, rank) => rank < RIVALS || name === DEFAULT_SCHEME);
  let beaten = isWorthIt ? rivals : [];
  for (let round = 0; round < REMATCHES && beaten.length > 0; round++) {
    const again = await rematch([leader, ...beaten]);
    beaten = beaten.filter((name) => trails(again, name, leader));
  }
  // If its nearest rivals lose again, the leader was not lucky, and the slower ones have lost too.
  for (const name of beaten.length === rivals.length ? close : beaten) behind.add(name);
  return [...times.keys()].filter((name) => !behind.has(name));
}

function ranked(times: Times): string[] {
  return [...times.keys()].sort((a, b) => median(times.get(a)!) - median(times.get(b)!));
}

/** It goes by the ratio of their times in each turn, which a slow spell of the machine leaves alone. */
function trails(times: Times, name: string, leader: string, factor = SMALLEST_LEAD): boolean {
  const leading = times.get(leader)!;
  const interval = medianInterval(times.get(name)!.map((ms, turn) => ms / leading[turn]));
  return interval !== undefined && interval.low > factor;
}
