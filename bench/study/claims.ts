/** What section 5 of the QuickStore paper says of response times. */
import type { OperationName } from '../../oo7/operations.js';
import type { Experiment } from './experiments.js';

/** With so many clients, one system takes longer than another: so many times, if the paper says. */
export type Claim = readonly [
  op: OperationName,
  clients: number,
  slower: string,
  quicker: string,
  least?: number,
  most?: number,
];

// "30% faster" may mean that the other takes 1.3 times as long, or 1.43.
const BIG: Claim[] = [
  ['T2A', 1, 'pd-esm-1/2', 'wpl'],
  ['T2A', 5, 'wpl', 'pd-esm-1/2', 1.17, 1.2],
  ['T2A', 5, 'pd-esm', 'pd-esm-1/2'],
  ['T2A', 5, 'pd-redo', 'pd-esm'],
  ['T2B', 1, 'pd-esm-1/2', 'wpl'],
  ['T2B', 5, 'pd-esm', 'pd-esm-1/2'],
  ['T2B', 5, 'pd-redo', 'pd-esm', 1.25],
];

export const CLAIMS: Record<Experiment['id'], readonly Claim[]> = {
  ample: [
    ['T2A', 1, 'wpl', 'pd-redo', 1.22],
    ['T2A', 5, 'wpl', 'pd-redo', 2.4],
    ['T2A', 1, 'pd-esm', 'sd-esm', 1.07],
    ['T2A', 5, 'pd-esm', 'sd-esm', 1.03],
    ['T2B', 1, 'wpl', 'pd-redo', 1.05],
    ['T2B', 5, 'wpl', 'pd-redo', 1.41],
    ['T2B', 1, 'pd-esm', 'wpl'],
    ['T2B', 1, 'sl-esm', 'sd-esm', 1.14],
    ['T2B', 5, 'sl-esm', 'sd-esm', 1.14],
    ['T2C', 1, 'sd-esm', 'pd-esm', 1.12, 1.14],
    ['T2C', 5, 'sd-esm', 'pd-esm', 1.06],
  ],
  tight: [
    ['T2A', 5, 'pd-esm', 'sd-esm', 1.31, 1.45],
    ['T2A', 5, 'wpl', 'sd-esm', 1.4, 1.67],
    ['T2B', 1, 'sd-esm', 'wpl', 1.27, 1.37],
    ['T2B', 5, 'wpl', 'sd-esm', 1.3, 1.43],
  ],
  big: BIG,
  'slow-disk': BIG,
};
