/** Starts the long files first, so that no worker is left to run one alone at the end. */
import { BaseSequencer, type TestSpecification } from 'vitest/node';

/** Roughly from the longest down. A file that takes over 20 seconds in any tier belongs here. */
const LONG = [
  'soak/crashes',
  'interruptions/sweep-',
  'interruptions/strikes',
  'aliases/aliases',
  'changes/revert-property',
  'soak/',
  'interruptions/lateness',
  'package/toolchains',
  'package/installed',
  'oo7/reference',
  'across/steps',
  'cli/studies',
  'released/sharing',
  'crash/sweep',
  'archive/',
  'changes/',
  'studio/',
  'net/simulation',
  'net/optimism-simulation',
  'net/contention',
  'net/async',
  'queries/property',
  'cli/bench',
  'released/stores',
  'package/manual',
  'format-2/',
  'package/transformer',
  'net/serializability',
  'net/faults',
  'postgres/store',
  'postgres/beside-psql',
  'crash/maintenance',
  'crash/seeded',
  'across/',
  'interruptions/',
  'dump/parser',
  'quickstore/stored-forms',
  'aliases/change-set',
  'quickstore/crowds',
  'quickstore/differential',
  'quickstore/large-graphs',
];

function rankOf({ moduleId }: TestSpecification): number {
  const rank = LONG.findIndex((start) => moduleId.includes(`/test/${start}`));
  return rank < 0 ? LONG.length : rank;
}

export class LongestFirst extends BaseSequencer {
  override async sort(files: TestSpecification[]): Promise<TestSpecification[]> {
    return (await super.sort(files)).sort((a, b) => rankOf(a) - rankOf(b));
  }
}
