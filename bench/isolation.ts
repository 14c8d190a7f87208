/** Runs a measurement in a process of its own, so that it inherits no other's compiled code. */
import { fork } from 'node:child_process';

type Reply = { result: unknown } | { error: string };

/** `worker` is a module that calls `serve`. */
export function runIsolated<Result>(
  worker: URL,
  job: object,
  signal: AbortSignal,
): Promise<Result> {
  return new Promise((resolve, reject) => {
    const child = fork(worker, [JSON.stringify(job)], { signal, killSignal: 'SIGKILL' });
    let reply: Reply | undefined;
    child.on('message', (message) => (reply = message as Reply));
    child.on('error', reject);
    child.on('close', (status, killedBy) => {
      if (reply && 'result' in reply) resolve(reply.result as Result);
      else reject(new Error(reply?.error ?? `A measuring process ended: ${killedBy ?? status}.`));
    });
  });
}

export async function serve<Job>(work: (job: Job) => unknown): Promise<void> {
  let reply: Reply;
  try {
    reply = { result: (await work(JSON.parse(process.argv[2]) as Job)) ?? null };
  } catch (error) {
    reply = { error: error instanceof Error ? error.message : String(error) };
  }
  process.send!(reply, () => process.disconnect());
}
