/** Sections 5.1 to 5.3 of the QuickStore paper. Memory is in its megabytes, for modules of its sizes. */
import type { OperationName } from '../../oo7/operations.js';
import type { RecoveryScheme } from '../../quickstore/index.js';

export const SERVER_MB = 36;
export const MODULE_MB = { small: 6.6, big: 24.3 };

export const EXPERIMENT_IDS = ['ample', 'tight', 'big', 'slow-disk'] as const;

export interface System {
  readonly name: string;
  readonly recovery: RecoveryScheme;
  readonly cacheMb: number;
  readonly recoveryBufferMb: number;
}

export interface Experiment {
  readonly id: (typeof EXPERIMENT_IDS)[number];
  readonly name: string;
  readonly database: keyof typeof MODULE_MB;
  readonly ops: readonly OperationName[];
  readonly systems: readonly System[];
}

/** Whole-page logging needs no recovery buffer, so its cache has all the memory. */
function systemsOf(
  totalMb: number,
  bufferMb: number,
  schemes: RecoveryScheme[],
  suffix = '',
): System[] {
  return schemes.map((recovery) => ({
    name: recovery + suffix,
    recovery,
    cacheMb: recovery === 'wpl' ? totalMb : totalMb - bufferMb,
    recoveryBufferMb: bufferMb,
  }));
}

const BIG = {
  database: 'big',
  ops: ['T2A', 'T2B'],
  systems: [
    ...systemsOf(12, 4, ['adaptive', 'pd-esm', 'sd-esm', 'pd-redo', 'wpl']),
    ...systemsOf(12, 0.5, ['pd-esm'], '-1/2'),
  ],
} as const;

export const EXPERIMENTS: readonly Experiment[] = [
  {
    id: 'ample',
    name: 'small, ample memory',
    database: 'small',
    ops: ['T2A', 'T2B', 'T2C'],
    // The paper's 4 MB held every page that it dirtied. We dirty more of a module, so this holds a whole one.
    systems: systemsOf(8 + MODULE_MB.small, MODULE_MB.small, [
      'adaptive',
      'pd-esm',
      'sd-esm',
      'pd-redo',
      'wpl',
      'sl-esm',
    ]),
  },
  {
    id: 'tight',
    name: 'small, tight memory',
    database: 'small',
    ops: ['T2A', 'T2B'],
    systems: systemsOf(8, 0.5, ['adaptive', 'pd-esm', 'sd-esm', 'pd-redo', 'wpl']),
  },
  { id: 'big', name: 'big', ...BIG },
  { id: 'slow-disk', name: 'big, slow disk', ...BIG },
];
