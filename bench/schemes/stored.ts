/** What every program that runs on QuickStore needs. */
import type { Scheme } from '../../quickstore/recovery/index.js';
import type { OpenOptions } from '../../quickstore/index.js';
import { switchOffUpdateHooks } from '../../quickstore/tools.js';
import { importDefault } from '../modules/user-module.js';
import type { StorePlace } from './program.js';

export const UNTIL_DONE = { retries: Infinity };

/** Call it before the program's code is loaded. */
export async function prepareFor({ options, scheme, hooks }: StorePlace): Promise<OpenOptions> {
  if (!hooks) switchOffUpdateHooks();
  return scheme ? { ...options, recovery: (await importDefault(scheme)) as Scheme } : options;
}
