import { messageOf } from '../../core/base/errors.js';
import { readOptions, type Rules } from '../../core/base/options.js';
import type { Scheme } from '../../core/client/capture.js';
import type { PageService } from '../../core/page/page-service.js';
import type { RecoveryScheme } from '../../core/schemes/choices.js';
import { defineScheme } from '../../core/schemes/define-scheme.js';
import { resolveClasses } from '../schema/class-model.js';
import { mapStore } from '../store/map-store.js';
import { OPEN_RULES, type OpenOptions } from '../store/options.js';
import type { Store } from '../store/store.js';
import { CURRENT } from '../transaction/semantics.js';
import { audited } from './audit.js';
import { live } from './crash-test/life.js';
import { objectWorkload, type ItemRoot } from './crash-test/object-workload.js';
import { Random } from './crash-test/random.js';
import type { Workload } from './crash-test/workload.js';

const MAX_SEEDS = 1_000_000;
const MAX_FAILURES = 5;
const NESTED_SHARE = 0.2;

/** The options of `checkScheme`. */
export interface CheckOptions {
  /** How many seeds to run, from 1 on, or a list of the ones to run. 20 by default. */
  seeds?: number | readonly number[];
}

/** What `checkScheme` found. */
export interface CheckReport {
  /** Whether every seed passed. */
  ok: boolean;
  /** The first thing that went wrong under each seed that failed. The check stops at five. */
  failures: { seed: number; message: string }[];
}

const isWhole = (value: unknown, most: number): boolean =>
  Number.isInteger(value) && (value as number) >= 1 && (value as number) <= most;

const CHECK_RULES: Rules<CheckOptions> = {
  seeds: {
    fallback: 20,
    expected: `a whole number from 1 to ${MAX_SEEDS}, or a list of such numbers`,
    accepts: (seeds) =>
      Array.isArray(seeds)
        ? seeds.length > 0 && Array.from(seeds).every((seed) => isWhole(seed, MAX_SEEDS))
        : isWhole(seeds, MAX_SEEDS),
  },
};

/**
 * Runs the crash test on a scheme. For each seed, a store on a simulated disk takes random transactions,
 * rollbacks and failing calls, and crashes ten times. It must always come back with just what was committed,
 * under this scheme or a built-in one. No file is touched.
 *
 * @example
 * ```ts
 * const { ok, failures } = await checkScheme(scheme);
 * if (!ok) console.log(failures);
 * ```
 */
export async function checkScheme(scheme: Scheme, options?: CheckOptions): Promise<CheckReport> {
  const checked = defineScheme(scheme);
  const { seeds } = readOptions(options, CHECK_RULES);
  const failures: CheckReport['failures'] = [];
  const all = typeof seeds === 'number' ? Array.from({ length: seeds }, (_, i) => i + 1) : seeds;
  for (const seed of all) {
    const message = await failureUnder(checked, seed);
    if (message !== undefined && failures.push({ seed, message }) === MAX_FAILURES) break;
    await new Promise(setImmediate);
  }
  return { ok: failures.length === 0, failures };
}

async function failureUnder(scheme: Scheme, seed: number): Promise<string | undefined> {
  let first: string | undefined;
  const mine = audited(scheme, (mistake) => {
    first ??= `The recovery scheme ${scheme.name} is wrong: ${mistake}.`;
  });
  try {
    await live(nesting(objectWorkload([mine, mine, mine, 'pd-esm'], storeOn)), new Random(seed));
  } catch (error) {
    first ??= messageOf(error).replace(' Test the scheme with checkScheme.', '');
  }
  return first;
}

/** A nested transaction protects every page again, so the capture hears of pages that it holds already. */
function nesting<Model>(
  workload: Workload<Model, RecoveryScheme | Scheme>,
): Workload<Model, RecoveryScheme | Scheme> {
  return {
    ...workload,
    open(service, scheme, options) {
      const session = workload.open(service, scheme, options);
      const change = (model: Model, random: Random): void =>
        random.chance(NESTED_SHARE)
          ? session.transaction(() => session.change(model, random))
          : session.change(model, random);
      return { ...session, change };
    },
  };
}

function storeOn(service: PageService, options: OpenOptions): Store<ItemRoot> {
  const settings = readOptions(options, OPEN_RULES);
  return mapStore(service, resolveClasses(settings.classes), settings, CURRENT);
}
