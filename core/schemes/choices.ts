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
