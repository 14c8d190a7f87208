/** Looks over the modules that a comparison was given, before anything is measured. */
import fs from 'node:fs';
import path from 'node:path';
import { messageOf, QuickStoreError, RECOVERY_SCHEMES } from '../../core/tools.js';
import type { UserModule } from '../modules/user-module.js';
import { isPath, PEERS, type Parameters } from './parameters.js';
import { withWorker } from './team.js';

export interface UserModules {
  /** Every scheme of the run by its name, with its module unless it is built in. */
  readonly schemes: ReadonlyMap<string, UserModule | undefined>;
  readonly workload: UserModule | undefined;
  /** Those that were asked for, as the workload spells them. */
  readonly ops: string[];
}

export async function inspectModules(
  { recovery, workload: workloadFile, ops }: Parameters,
  scratch: string,
  signal: AbortSignal,
): Promise<UserModules> {
  const compiled = path.join(scratch, 'compiled');
  fs.mkdirSync(compiled);
  const schemes = new Map<string, UserModule | undefined>();
  for (const file of recovery) {
    const module = isPath(file) ? { file, compiled } : undefined;
    const name = !module
      ? file
      : await loading(file, 'scheme', async () => {
          const name = await withWorker(signal, (worker) => worker.call('nameOfScheme', module));
          const taken = [...RECOVERY_SCHEMES, ...PEERS, ...schemes.keys()];
          if (taken.includes(name)) throw new Error(`the name ${name} is taken. Give it another`);
          return name;
        });
    schemes.set(name, module);
  }
  if (workloadFile === undefined) return { schemes, workload: undefined, ops };

  const workload = { file: workloadFile, compiled };
  const names = await loading(workloadFile, 'workload', () =>
    withWorker(signal, (worker) => worker.call('operationsOf', workload)),
  );
  return { schemes, workload, ops: [...new Set(ops.flatMap((op) => choose(names, op)))] };
}

async function loading<T>(file: string, what: string, load: () => Promise<T>): Promise<T> {
  try {
    if (!fs.existsSync(file)) throw new Error('there is no such file');
    if (!fs.statSync(file).isFile()) throw new Error('it is not a file');
    return await load();
  } catch (error) {
    const problem = messageOf(error).trim().replace(/\.?$/, '.');
    throw new QuickStoreError('INVALID_OPTION', `${file} cannot be used as a ${what}: ${problem}`);
  }
}

function choose(names: string[], op: string): string[] {
  const found =
    names.find((name) => name === op) ??
    names.find((name) => name.toLowerCase() === op.toLowerCase());
  if (found !== undefined) return [found];
  if (op.toLowerCase() === 'all') return names;
  throw new QuickStoreError(
    'INVALID_OPTION',
    `${JSON.stringify(op)} is not one of the workload's operations: ${names.join(', ')}.`,
  );
}
