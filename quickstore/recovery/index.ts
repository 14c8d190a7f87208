/** The entry `quickstore/recovery`: all that it takes to write a recovery scheme, and to test it. */
export type {
  Capture,
  CaptureContext,
  Emit,
  Page,
  Scheme,
  Shipping,
} from '../../core/client/capture.js';
export { diffBlocks, diffPages, logBlocks, noCapture } from '../../core/schemes/captures.js';
export { defineScheme } from '../../core/schemes/define-scheme.js';
export { checkScheme, type CheckOptions, type CheckReport } from './check-scheme.js';
