import { megabytes, oneOf, type Rules } from '../base/options.js';
import type { CaptureSettings } from '../client/captor.js';
import { BLOCK_SIZES, RECOVERY_SCHEMES, type RecoveryOptions } from './choices.js';
import { schemeOf } from './schemes.js';

const NAMED = oneOf(RECOVERY_SCHEMES);

/** With the defaults of a store of objects. */
export const RECOVERY_RULES: Rules<RecoveryOptions> = {
  recovery: {
    fallback: 'adaptive',
    expected: `${NAMED.expected}, or a scheme from defineScheme`,
    accepts: (value) => NAMED.accepts(value) || isScheme(value),
  },
  recoveryBufferMb: megabytes(16),
  blockBytes: oneOf(BLOCK_SIZES, 64),
};

function isScheme(value: unknown): boolean {
  if (typeof value !== 'object' || value === null || !('capture' in value)) return false;
  // It says what is wrong with one that was meant to be a scheme.
  schemeOf(value as never);
  return true;
}

export function captureSettingsOf(options: Required<RecoveryOptions>): CaptureSettings {
  const { recovery, recoveryBufferMb, blockBytes } = options;
  return { scheme: schemeOf(recovery), bufferBytes: recoveryBufferMb * 2 ** 20, blockBytes };
}
