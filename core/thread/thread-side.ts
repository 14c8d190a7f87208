/** The far side of a BlockingThread. */
import { workerData, type MessagePort } from 'node:worker_threads';

export interface ThreadData<Data> {
  readonly data: Data;
  readonly port: MessagePort;
  /** A count of the notices sent, which the application waits on; and the thread's state. */
  readonly signals: Int32Array;
}

export const [NOTICES, STATE] = [0, 1];

export const ThreadState = { starting: 0, running: 1, ended: 2 } as const;

/** Call it first, so that the application is not left waiting if the thread fails. */
export function joinApplication<Data, Notice>(): {
  data: Data;
  port: MessagePort;
  notify: (notice: Notice) => void;
} {
  const { data, port, signals } = workerData as ThreadData<Data>;
  const wake = (): void => {
    Atomics.add(signals, NOTICES, 1);
    Atomics.notify(signals, NOTICES);
  };
  process.on('exit', () => {
    Atomics.store(signals, STATE, ThreadState.ended);
    wake();
  });
  Atomics.store(signals, STATE, ThreadState.running);
  return { data, port, notify: (notice) => (port.postMessage(notice), wake()) };
}
