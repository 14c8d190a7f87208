/**
 * A thread whose answers the application can wait for without returning to its event loop, as a
 * page fault must. It never keeps the process alive, unless someone is listening to it.
 */
import {
  MessageChannel,
  receiveMessageOnPort,
  type MessagePort,
  type Worker,
} from 'node:worker_threads';
import { messageOf, QuickStoreError, type ErrorCode } from '../base/errors.js';
import { Lifeline } from './lifeline.js';
import { hasNoFilesToStart, startWorker } from './start-worker.js';
import { HAS_STARTED, NOTICES } from './thread-side.js';

/** How often a wait looks whether the thread still lives. */
const PULSE_MS = 100;
const START_TIMEOUT_MS = 120_000;

interface ThreadOptions<Notice> {
  readonly env?: NodeJS.ProcessEnv;
  /** If the thread dies, a listener is given this notice again and again, until it stops listening. */
  readonly noticeOfDeath?: (error: QuickStoreError) => Notice;
}

export class BlockingThread<Order, Notice> {
  private readonly signals = new Int32Array(new SharedArrayBuffer(8));
  private readonly lifeline = new Lifeline();
  private readonly port: MessagePort;
  private readonly worker: Worker;
  private listener: ((notice: Notice) => void) | undefined;
  private death: QuickStoreError | undefined;

  /** `source` is a script that calls `joinApplication`. */
  constructor(
    source: string,
    data: unknown,
    private readonly location: string,
    private readonly options: ThreadOptions<Notice> = {},
  ) {
    const { signals, lifeline } = this;
    const { port1, port2 } = new MessageChannel();
    this.port = port1;
    try {
      const threadData = { data, signals, port: port2, lifeline: lifeline.farEnd };
      this.worker = startWorker(source, threadData, options.env ?? {});
    } catch (error) {
      port1.close();
      lifeline.close();
      throw this.refusal(error);
    }
    // The lifeline has the cause, and has it sooner.
    this.worker.on('error', () => {}).unref();
    port1.on('close', () => this.tellListenerOfDeath());
  }

  send(order: Order, port?: MessagePort): void {
    if (port) this.port.postMessage(order, [port]);
    else this.port.postMessage(order);
  }

  /** Undefined if nothing has come in that time. */
  receive(limitMs = Infinity): Notice | undefined {
    const { signals } = this;
    for (let waitedMs = 0; ;) {
      const seen = Atomics.load(signals, NOTICES);
      const received = receiveMessageOnPort(this.port);
      if (received) return received.message as Notice;
      if (this.death) throw this.death;
      if (waitedMs >= limitMs) return undefined;
      const pulseMs = Math.min(PULSE_MS, limitMs - waitedMs);
      if (Atomics.wait(signals, NOTICES, seen, pulseMs) !== 'timed-out') continue;
      this.death = this.lifeline.isCut() ? this.died() : this.stalled((waitedMs += pulseMs));
    }
  }

  /** The listener gets the notices that `receive` does not. */
  listen(listener: ((notice: Notice) => void) | undefined): void {
    if (this.listener === listener) return;
    if (this.listener) this.port.off('message', this.listener);
    if (listener) this.port.on('message', listener);
    this.listener = listener;
  }

  /** It does not wait, and may be called at any moment, and again. */
  close(): void {
    void this.worker.terminate();
    this.death ??= this.error('COMMIT_UNKNOWN', `has been closed, and ${IN_DOUBT}`);
    this.port.close();
    this.lifeline.close();
  }

  private tellListenerOfDeath(): void {
    const { noticeOfDeath } = this.options;
    if (!noticeOfDeath || !this.listener) return;
    // For its last words, which it sent before its ports closed.
    this.lifeline.isCut();
    this.death ??= this.died();
    while (this.listener) this.listener(noticeOfDeath(this.death));
  }

  private died(): QuickStoreError {
    const reason = this.lifeline.lastWords ?? 'it ran out of memory, or was terminated';
    if (Atomics.load(this.signals, HAS_STARTED)) {
      return this.error('COMMIT_UNKNOWN', `has stopped (${reason}), and ${IN_DOUBT}`);
    }
    return this.error('INVALID_OPTION', `could not start (${reason}). ${CHECK_PRELOADS}`);
  }

  private stalled(waitedMs: number): QuickStoreError | undefined {
    if (Atomics.load(this.signals, HAS_STARTED)) return undefined;
    if (hasNoFilesToStart(this.worker)) {
      const problem = 'could not start, as too many files are open (EMFILE). Raise ulimit -n';
      return this.error('IO_ERROR', problem);
    }
    if (waitedMs < START_TIMEOUT_MS) return undefined;
    return this.error('INVALID_OPTION', `did not start in ${waitedMs} ms. ${CHECK_PRELOADS}`);
  }

  private refusal(cause: unknown): unknown {
    const { code } = cause as NodeJS.ErrnoException;
    if (code === 'ERR_ACCESS_DENIED') {
      const problem = "is forbidden by Node's permission model. Run Node with --allow-worker";
      return this.error('IO_ERROR', problem, { cause });
    }
    if (code !== 'ERR_WORKER_INIT_FAILED') return cause;
    return this.error('IO_ERROR', `could not start (${messageOf(cause)})`, { cause });
  }

  private error(code: ErrorCode, problem: string, options?: ErrorOptions): QuickStoreError {
    const message = `The thread that talks to ${this.location} ${problem}.`;
    return new QuickStoreError(code, message, options);
  }
}

const IN_DOUBT = 'any commit under way may or may not be stored. Close the store and open it again';
const CHECK_PRELOADS = 'Check that all that NODE_OPTIONS preloads can run in a worker thread';
