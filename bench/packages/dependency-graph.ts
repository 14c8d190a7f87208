/**
 * Who depends on whom. Packages are numbered from the most depended on, and each depends on lower
 * numbers, but for the few edges that close cycles.
 */
import type { Draws } from '../draws.js';
import { FULL_SIZE } from './parameters.js';
import { countsByRank, type Curve } from './popularity.js';

const DEPENDANTS: Curve = [
  [1, 21_800],
  [10, 1_500],
  [100, 260],
  [1_000, 36],
  [42_000, 1],
];
const MAX_DEPENDENCIES = 650;
/** How unequal the packages' appetites for dependencies are, and the share that has none. */
const [APPETITE_SIGMA, SELF_CONTAINED] = [0.8, 0.06];
/** The last few are metapackages, with up to this many times the median appetite. */
const [METAPACKAGES, METAPACKAGE_APPETITE] = [20, 280];
const PACKAGES_PER_CYCLE = 400;

/** The targets of each package. */
export function drawGraph(packages: number, draws: Draws): number[][] {
  const scale = packages / FULL_SIZE;
  const targets = Array.from({ length: packages }, (): number[] => []);
  const appetiteOf = (index: number): number => {
    const fromLast = packages - index;
    if (fromLast <= METAPACKAGES * scale) return METAPACKAGE_APPETITE / Math.sqrt(fromLast);
    return draws.share() < SELF_CONTAINED ? 0 : draws.logNormal(APPETITE_SIGMA);
  };
  let total = 0;
  const appetiteUpTo = targets.map((_, index) => (total += appetiteOf(index)));
  countsByRank(DEPENDANTS, scale).forEach((dependants, target) => {
    const start = appetiteUpTo[target];
    for (let left = dependants; left > 0;) {
      const own = targets[firstAbove(appetiteUpTo, start + draws.share() * (total - start))];
      if (own.at(-1) === target || own.length === MAX_DEPENDENCIES) continue;
      own.push(target);
      left--;
    }
  });
  closeCycles(targets, draws);
  return targets;
}

/** Goes down from a package by its rarest targets, and makes the one that it comes to depend on it. */
function closeCycles(targets: number[][], draws: Draws): void {
  for (let left = Math.ceil(targets.length / PACKAGES_PER_CYCLE); left > 0;) {
    const start = draws.below(targets.length >>> 1);
    let end = start;
    for (let steps = draws.between(1, 2); steps > 0; steps--) end = targets[end].at(-1) ?? end;
    const own = targets[end];
    if (end === start || own.includes(start) || own.length === MAX_DEPENDENCIES) continue;
    own.push(start);
    left--;
  }
}

function firstAbove(rising: readonly number[], value: number): number {
  let [low, high] = [0, rising.length - 1];
  while (low < high) {
    const middle = (low + high) >>> 1;
    if (rising[middle] > value) high = middle;
    else low = middle + 1;
  }
  return low;
}
