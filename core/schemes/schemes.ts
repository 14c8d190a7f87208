/** The recovery schemes of White and DeWitt, and the one that they proposed. */
import type { Scheme } from '../client/capture.js';
import { AdaptiveCapture } from './adaptive-capture.js';
import { diffBlocks, diffPages, logBlocks, noCapture } from './captures.js';
import type { RecoveryScheme } from './choices.js';
import { defineScheme } from './define-scheme.js';

const BUILT_IN: Record<RecoveryScheme, Omit<Scheme, 'name'>> = {
  'pd-esm': { capture: diffPages, ship: 'log-and-pages' },
  'sd-esm': { capture: diffBlocks, ship: 'log-and-pages' },
  'sl-esm': { capture: logBlocks, ship: 'log-and-pages' },
  'pd-redo': { capture: diffPages, ship: 'log-only' },
  'sd-redo': { capture: diffBlocks, ship: 'log-only' },
  wpl: { capture: noCapture, ship: 'pages-only' },
  adaptive: { capture: (context) => new AdaptiveCapture(context), ship: 'log-only' },
};

/** It throws for an object that is not a scheme. */
export function schemeOf(given: RecoveryScheme | Scheme): Scheme {
  return defineScheme(typeof given === 'string' ? { name: given, ...BUILT_IN[given] } : given);
}
