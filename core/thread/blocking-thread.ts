/**
 * A thread whose answers the application can wait for without returning to its event loop, as a
 * page fault must. It never keeps the process alive, unless someone is listening to it.
 */
import {
  MessageChannel,
  receiveMessageOnPort,
  Worker,
  type MessagePort,
} from 'node:worker_threads';
import { QuickStoreError } from '../base/errors.js';
import { NOTICES, STATE, ThreadState, type ThreadData } from './thread-side.js';

const START_TIMEOUT_MS = 60_000;

export class BlockingThread<Order, Notice> {
  private readonly signals = new Int32Array(new SharedArrayBuffer(8));
  private readonly port: MessagePort;
  private readonly worker: Worker;
  private listener: ((notice: Notice) => void) | undefined;
  private failure: unknown;

  /** `source` is a script that calls `joinApplication`. */
  constructor(
    source: string,
    data: unknown,
    private readonly location: string,
    env: NodeJS.ProcessEnv = {},
  ) {
    const { port1, port2 } = new MessageChannel();
    const workerData: ThreadData<unknown> = { data, port: port2, signals: this.signals };
    // With none of the application's flags, so that its loaders do not start again there.
    this.worker = new Worker(source, {
      eval: true,
      workerData,
      transferList: [port2],
      execArgv: [],
      env,
    });
    this.worker.on('error', (error) => (this.failure = error)).unref();
    this.port = port1;
  }

  send(order: Order): void {
    this.port.postMessage(order);
  }

  receive(): Notice {
    const { signals } = this;
    for (let hasWaitedLong = false; ;) {
      const seen = Atomics.load(signals, NOTICES);
      const received = receiveMessageOnPort(this.port);
      if (received) return received.message as Notice;
      const state = Atomics.load(signals, STATE);
      if (state === ThreadState.ended || (state === ThreadState.starting && hasWaitedLong)) {
        throw new QuickStoreError(
          'COMMIT_UNKNOWN',
          `The thread that talks to ${this.location} is not running, and any commit under way may or may not be stored. Close the store and open it again.`,
          { cause: this.failure },
        );
      }
      hasWaitedLong = Atomics.wait(signals, NOTICES, seen, START_TIMEOUT_MS) === 'timed-out';
    }
  }

  /** The listener gets the notices that `receive` does not. */
  listen(listener: ((notice: Notice) => void) | undefined): void {
    if (this.listener === listener) return;
    if (this.listener) this.port.off('message', this.listener);
    if (listener) this.port.on('message', listener);
    this.listener = listener;
  }

  close(): void {
    this.port.close();
    void this.worker.terminate();
  }
}
