import { describe, expect, test, vi } from 'vitest';
import { Condition } from '../../quickstore/query/condition.js';
import { KeyedAccess } from '../../quickstore/query/plan/keyed-access.js';
import { Clearing } from '../../quickstore/transaction/rules/clearing.js';
import { Cascade } from '../../quickstore/transaction/rules/cascade.js';
import { PendingTerms } from '../../quickstore/transaction/terms/pending-terms.js';
import { TermCounts } from '../../quickstore/transaction/terms/term-counts.js';
import { expectCaughtBySeeds, type PlantedFault } from '../support/planted.js';
import { IS_SOAK, slowTest } from '../support/soak.js';
import { Coverage, runSeed } from './harness/run.js';

const { SEED } = process.env;

function runSeeds(first: number, count: number) {
  const coverage = new Coverage();
  for (let seed = first; seed < first + count; seed++)
    runSeed(seed, { isIndexed: seed % 5 !== 0, isReleased: seed % 4 === 0 }, coverage);
  return coverage;
}

const STEPS = [
  /^scan/,
  /^Look in the index \S+$/,
  /^Read the index .* in order, from the cursor on/,
  /^Look in the index of the elements/,
  /^Look in the index of the words/,
  /^Look in the index of the references/,
  /^Fetch \d+ by id/,
  /in order of id, from the cursor on/,
  /^Keep the/,
  /^Take the union/,
  /^Take the intersection/,
];

function expectCovered({ steps, cascades, refusals }: Coverage) {
  expect(STEPS.filter((step) => ![...steps].some((each) => step.test(each)))).toEqual([]);
  expect(Math.min(cascades, refusals)).toBeGreaterThan(0);
}

test.runIf(SEED)(`seed ${SEED}`, () => void runSeeds(Number(SEED), 1));

describe.skipIf(SEED)('random schemas, changes and queries', () => {
  slowTest('agree with a plain model', () => expectCovered(runSeeds(1, 16)));

  slowTest.each(IS_SOAK ? [100, 400, 700, 1000, 1300, 1600] : [100])(
    'so they do from seed %i',
    (first) => expectCovered(runSeeds(first, IS_SOAK ? 300 : 120)),
  );

  const spy = (prototype: object, method: string) =>
    vi.spyOn(prototype as Record<string, () => unknown>, method);
  const FAULTS: Record<string, PlantedFault> = {
    'a test that an index is wrongly taken to settle': {
      plant: () => vi.spyOn(Condition.prototype, 'hasRest', 'get').mockReturnValue(false),
      causes: /differs/,
    },
    'new objects left out of an index': {
      plant: () => spy(KeyedAccess.prototype, 'newcomers').mockReturnValue(undefined),
      causes: /differs/,
    },
    'an edit in place that no index follows': {
      plant: () => spy(TermCounts.prototype, 'countRange').mockReturnValue(undefined),
      causes: /differs|back-link|referrers/,
    },
    'a back-link that misses new objects': {
      plant: () => spy(PendingTerms.prototype, 'takeCensus').mockReturnValue(undefined),
      causes: /the back-link/,
    },
    'a reference that is not cleared': {
      plant: () => spy(Clearing.prototype, 'nullField').mockReturnValue(undefined),
      causes: /dangles/,
    },
    'no restrict': {
      plant() {
        const { eachSurvivor } = Cascade.prototype;
        vi.spyOn(Cascade.prototype, 'eachSurvivor').mockImplementation(function (
          this: Cascade,
          rule,
          visit,
        ) {
          if (rule !== 'restrict') eachSurvivor.call(this, rule, visit);
        });
      },
      causes: /should have been refused/,
    },
  };

  slowTest.each(Object.keys(FAULTS))('catch %s', (name) =>
    expectCaughtBySeeds(FAULTS[name], async (first, count) => runSeeds(first, count), 100),
  );
});
