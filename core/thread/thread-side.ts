/** The far side of a BlockingThread. */
import Module from 'node:module';
import { workerData, type MessagePort } from 'node:worker_threads';
import { messageOf } from '../base/errors.js';

export interface ThreadData<Data> {
  readonly data: Data;
  readonly port: MessagePort;
  /** The far end of a Lifeline. */
  readonly lifeline: MessagePort;
  /** A count of the notices sent, which the application waits on; and whether the thread has started. */
  readonly signals: Int32Array;
  readonly preloads: readonly string[];
}

export const [NOTICES, HAS_STARTED] = [0, 1];

/** Call it first, so that the application is told why, if the thread fails. */
export function joinApplication<Data, Notice>(): {
  data: Data;
  port: MessagePort;
  notify: (notice: Notice) => void;
} {
  const { data, port, lifeline, signals, preloads } = workerData as ThreadData<Data>;
  let lastWords: string | undefined;
  process.on('uncaughtExceptionMonitor', (error) => (lastWords = messageOf(error)));
  process.on('exit', (code) => lifeline.postMessage(lastWords ?? `it exited with code ${code}`));
  if (preloads.length > 0) preload(preloads);
  Atomics.store(signals, HAS_STARTED, 1);
  const notify = (notice: Notice): void => {
    port.postMessage(notice);
    Atomics.add(signals, NOTICES, 1);
    Atomics.notify(signals, NOTICES);
  };
  return { data, port, notify };
}

/** This is what `--require` calls. Yarn's resolver takes effect only if it is loaded in that way. */
function preload(modules: readonly string[]): void {
  (Module as unknown as { _preloadModules(names: readonly string[]): void })._preloadModules(
    modules,
  );
}
