/** The built-in captures. Each is a plain object, so that a wrapper can spread it. */
import type { Capture, CaptureContext } from '../client/capture.js';
import { BlockCapture } from './block-capture.js';
import { PageCapture } from './page-capture.js';

/** Copies a page at its first write, and logs how it has come to differ. */
export function diffPages({ bufferBytes, logEarly }: CaptureContext): Capture {
  return methodsOf(new PageCapture(bufferBytes, logEarly));
}

/** Copies a block at its first write, and logs how it has come to differ. */
export function diffBlocks({ bufferBytes, blockBytes, logEarly }: CaptureContext): Capture {
  return methodsOf(new BlockCapture(bufferBytes, blockBytes, 'differences', logEarly));
}

/** Copies a block at its first write, and logs all of it. */
export function logBlocks({ bufferBytes, blockBytes, logEarly }: CaptureContext): Capture {
  return methodsOf(new BlockCapture(bufferBytes, blockBytes, 'whole-blocks', logEarly));
}

/**
 * Has each page logged whole, and so saves nothing. With `'pages-only'` that is all. Otherwise a page that the
 * transaction itself made is diffed, if it changes again once it has been logged.
 */
export function noCapture(context: CaptureContext): Capture {
  return { ...diffPages(context), prefersImage: () => true };
}

function methodsOf(capture: Capture): Capture {
  return {
    beforeWrite: (page, start, end) => capture.beforeWrite(page, start, end),
    drain: (page, emit) => capture.drain(page, emit),
    discard: () => capture.discard(),
  };
}
