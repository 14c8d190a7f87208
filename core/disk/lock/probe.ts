/** Asks whether sockets are listened on. Node cannot connect and wait, so another thread does it. */
import { Worker } from 'node:worker_threads';

const ANSWERS = [undefined, 'live', 'dead', 'unknown'] as const;
const TIMEOUT_MS = 30_000;

/** EAGAIN is from a holder that is too busy to accept, and ECONNRESET from one that has just left. */
const SOURCE = `
  const { addresses, answers } = require('node:worker_threads').workerData;
  const byCode = { EAGAIN: 1, ECONNRESET: 1, ECONNREFUSED: 2, ENOENT: 2 };
  addresses.forEach((address, index) => {
    const answer = (value) => (Atomics.store(answers, index, value), Atomics.notify(answers, index));
    try {
      const socket = require('node:net').connect(address);
      socket.on('connect', () => (answer(1), socket.destroy()));
      socket.on('error', ({ code }) => answer(byCode[code] ?? 3));
    } catch {
      answer(3);
    }
  });`;

export function probe(addresses: readonly string[]): (typeof ANSWERS)[number][] {
  if (addresses.length === 0) return [];
  const answers = new Int32Array(new SharedArrayBuffer(4 * addresses.length));
  // With none of the application's flags, so that its preloads do not run again there.
  const options = { eval: true, workerData: { addresses, answers }, execArgv: [], env: {} };
  const worker = new Worker(SOURCE, options).on('error', () => {});
  try {
    return addresses.map((_, index) => {
      if (Atomics.wait(answers, index, 0, TIMEOUT_MS) === 'timed-out') {
        throw new Error('the thread that looks for other openers did not start');
      }
      return ANSWERS[Atomics.load(answers, index)];
    });
  } finally {
    void worker.terminate();
  }
}
