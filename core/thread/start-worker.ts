/** Starts a BlockingThread's worker, in spite of what `NODE_OPTIONS` holds for the main thread. */
import { closeSync, openSync } from 'node:fs';
import { Worker } from 'node:worker_threads';
import type { ThreadData } from './thread-side.js';

/** Node's own rule: spaces divide, but not in double quotes, where a backslash escapes. */
const WORD = String.raw`(?:"(?:\\.|[^"\\])*"|[^ "])+`;
const OPTION = RegExp(
  String.raw`(?:-r +|--require(?:=| +))(${WORD})|(--input-type(?:=| +)\w+)|${WORD}`,
  'g',
);

const FILES_OF_AN_EVENT_LOOP = 4;

export function startWorker(
  source: string,
  data: Omit<ThreadData<unknown>, 'preloads'>,
  env: NodeJS.ProcessEnv,
): Worker {
  const { preloads, flags } = readNodeOptions(env.NODE_OPTIONS ?? '');
  const start = (NODE_OPTIONS: string): Worker =>
    new Worker(source, {
      eval: true,
      workerData: { ...data, preloads },
      transferList: [data.port, data.lifeline],
      // With none of the application's flags, so that its loaders do not start again there.
      execArgv: [],
      env: { ...env, NODE_OPTIONS },
    });
  try {
    return start(flags.join(' '));
  } catch (error) {
    // A worker refuses a flag that is for the whole process, such as --use-openssl-ca.
    if ((error as NodeJS.ErrnoException).code === 'ERR_WORKER_INVALID_EXEC_ARGV') return start('');
    throw error;
  }
}

/**
 * The thread loads the preloads itself, so that it can report one that fails. `--input-type` is left
 * out, as it would make the thread's script a module.
 */
function readNodeOptions(text: string): { preloads: string[]; flags: string[] } {
  const preloads: string[] = [];
  const flags: string[] = [];
  for (const [option, preload, inputType] of text.matchAll(OPTION)) {
    if (preload) preloads.push(unquoted(preload));
    else if (!inputType) flags.push(option);
  }
  return { preloads, flags };
}

function unquoted(word: string): string {
  return word.replace(/"((?:\\.|[^"\\])*)"/g, (_, inner: string) => inner.replace(/\\(.)/g, '$1'));
}

/** Such a worker gives up before it has taken its ports, so its Lifeline is not cut. */
export function hasNoFilesToStart(worker: Worker): boolean {
  // Its limits are filled in once it has an event loop.
  if (worker.resourceLimits?.maxOldGenerationSizeMb !== -1) return false;
  const files: number[] = [];
  try {
    while (files.length < FILES_OF_AN_EVENT_LOOP) files.push(openSync(process.execPath, 'r'));
    return false;
  } catch (error) {
    return ['EMFILE', 'ENFILE'].includes((error as NodeJS.ErrnoException).code ?? '');
  } finally {
    for (const file of files) closeSync(file);
  }
}
