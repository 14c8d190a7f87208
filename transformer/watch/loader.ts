/** The hooks, with the compiler in the resident process. If that cannot serve, they compile here. */
import { createRequire } from 'node:module';
import { MessageChannel, receiveMessageOnPort, Worker } from 'node:worker_threads';
import { QuickStoreError } from '../../core/base/errors.js';
import { hooksOf, type Compiler } from '../hooks.js';
import type { RelayData, Reply, Request } from './messages.js';

const PATIENCE_MS = 60_000;

const { port1: port, port2 } = new MessageChannel();
const signal = new Int32Array(new SharedArrayBuffer(4));
const workerData: RelayData = { port: port2, signal };
// With none of the program's flags, or the thread would load these hooks too.
const env = { ...process.env, NODE_OPTIONS: '', WATCH_REPORT_DEPENDENCIES: '' };
const relay = new URL('./relay-thread.js', import.meta.url);
new Worker(relay, { workerData, transferList: [port2], execArgv: [], env }).unref();

let local: Compiler | undefined;

function ask(...request: Request): string | undefined {
  if (!local) {
    Atomics.store(signal, 0, 0);
    port.postMessage(request);
    Atomics.wait(signal, 0, 0, PATIENCE_MS);
    const reply = receiveMessageOnPort(port)?.message as Reply | undefined;
    if (reply?.refusal) throw new QuickStoreError(reply.refusal.code, reply.refusal.message);
    if (reply && !reply.hasFailed) return reply.value;
    const { ModuleCompiler } = createRequire(import.meta.url)(
      '../module-compiler.js',
    ) as typeof import('../module-compiler.js');
    local = new ModuleCompiler();
  }
  const [method, first, second] = request;
  return local[method](first, second);
}

export const { resolve, load } = hooksOf({
  resolve: (specifier, importer) => ask('resolve', specifier, importer),
  compile: (fileName, url) => ask('compile', fileName, url)!,
});
