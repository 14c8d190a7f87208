import type { Scheme } from '../client/capture.js';

export const RECOVERY_SCHEMES = [
  'pd-esm',
  'sd-esm',
  'sl-esm',
  'pd-redo',
  'sd-redo',
  'wpl',
  'adaptive',
] as const;
export const BLOCK_SIZES = [8, 16, 32, 64] as const;

/** How changes are captured and logged. Any store opens under any scheme. */
export type RecoveryScheme = (typeof RECOVERY_SCHEMES)[number];

/** How a volume's changes reach the log. On PostgreSQL, which keeps its own, these have no effect. */
export interface RecoveryOptions {
  /** A built-in scheme, or one from `defineScheme`. `'pd-esm'` by default. */
  recovery?: RecoveryScheme | Scheme;
  /** Room for the before-images of changed pages or blocks. By default a quarter of `cacheMb`. */
  recoveryBufferMb?: number;
  /** The unit of capture under the sub-page schemes. 64 by default. */
  blockBytes?: (typeof BLOCK_SIZES)[number];
}
