/** The recovery schemes of White and DeWitt, and the one that they proposed. Each is a way to capture and a way to ship. */
import type { Frame } from '../../core/client/frame.js';
import type { PageCache } from '../../core/client/page-cache.js';
import {
  NO_CAPTURE,
  type Capture,
  type Scheme,
  type Shipping,
} from '../../core/client/write-barrier.js';
import type { RecoveryScheme } from './choices.js';
import { AdaptiveCapture } from './adaptive-capture.js';
import { BlockCapture } from './block-capture.js';
import { PageCapture } from '../../core/client/page-capture.js';

interface CaptureSettings {
  recoveryBufferBytes: number;
  blockBytes: number;
}

type CaptureFactory = (
  settings: CaptureSettings,
  logEarly: (frame: Frame) => void,
  cache: PageCache,
) => Capture;

const diffPages: CaptureFactory = ({ recoveryBufferBytes }, logEarly) =>
  new PageCapture(recoveryBufferBytes, logEarly);

const diffBlocks: CaptureFactory = ({ recoveryBufferBytes, blockBytes }, logEarly) =>
  new BlockCapture(recoveryBufferBytes, blockBytes, 'differences', logEarly);

const logBlocks: CaptureFactory = ({ recoveryBufferBytes, blockBytes }, logEarly) =>
  new BlockCapture(recoveryBufferBytes, blockBytes, 'whole-blocks', logEarly);

const adapt: CaptureFactory = ({ recoveryBufferBytes, blockBytes }, logEarly, cache) =>
  new AdaptiveCapture(recoveryBufferBytes, blockBytes, logEarly, cache);

const SCHEMES: Record<RecoveryScheme, [CaptureFactory, Shipping]> = {
  'pd-esm': [diffPages, 'log-and-pages'],
  'sd-esm': [diffBlocks, 'log-and-pages'],
  'sl-esm': [logBlocks, 'log-and-pages'],
  'pd-redo': [diffPages, 'log-only'],
  'sd-redo': [diffBlocks, 'log-only'],
  wpl: [() => NO_CAPTURE, 'pages-only'],
  adaptive: [adapt, 'log-only'],
};

export function createScheme(name: RecoveryScheme, settings: CaptureSettings): Scheme {
  const [capture, shipping] = SCHEMES[name];
  return { createCapture: (logEarly, cache) => capture(settings, logEarly, cache), shipping };
}
