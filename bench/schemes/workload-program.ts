/** A user's workload, on QuickStore. */
import { messageOf } from '../../core/tools.js';
import { openStore, QuickStoreError, type Class, type Store } from '../../quickstore/index.js';
import { importDefault, type UserModule } from '../modules/user-module.js';
import type { Count } from './parameters.js';
import type { Opener, Seat, StorePlace } from './program.js';
import { prepareFor, UNTIL_DONE } from './stored.js';

/** A module's default export. */
interface Workload {
  readonly classes?: readonly Class[];
  setup?(store: Store): unknown;
  readonly operations: Record<string, (store: Store, seat: Seat) => unknown>;
}

const MEMBERS = ['classes', 'setup', 'operations'];
const SHAPE = '{ classes, setup(store), operations: { name(store) {} } }';
const APART = 'This process did not run setup, and so lacks what that left in variables.';

/** Throws, with what is wrong, unless it is a workload. Returns the names of its operations. */
export function operationsOf(exported: unknown): string[] {
  if (typeof exported !== 'object' || exported === null)
    throw new Error(`its default export must be ${SHAPE}`);
  const stray = Object.keys(exported).find((name) => !MEMBERS.includes(name));
  if (stray) throw new Error(`its default export has ${stray}, and must be ${SHAPE}`);
  const { classes, setup, operations } = exported as Record<string, unknown>;
  if (setup !== undefined && typeof setup !== 'function')
    throw new Error('setup must be a function');
  const isRecord = typeof operations === 'object' && !Array.isArray(operations);
  const entries = Object.entries((isRecord && operations) || {});
  if (entries.length === 0)
    throw new Error('operations must be an object of one or more functions');
  for (const [name, operation] of entries) {
    if (typeof operation !== 'function')
      throw new Error(`the operation ${name} must be a function`);
    if (!/^\P{Cc}+$/u.test(name)) throw new Error("an operation's name must be one line of text");
  }
  openStore(':memory:', { classes: classes as Class[] }).close();
  return entries.map(([name]) => name);
}

export async function loadWorkload(
  place: StorePlace,
  module: UserModule,
  seat: Seat,
): Promise<Opener> {
  const options = await prepareFor(place);
  const workload = (await importDefault(module)) as Workload;
  return () => {
    const store = openStore(place.location, { classes: workload.classes, ...options });
    const transact = (what: string, body: () => unknown, hint = ''): unknown => {
      try {
        return store.transaction(body, UNTIL_DONE);
      } catch (error) {
        const code = error instanceof QuickStoreError ? `${error.code}: ` : '';
        if (code === 'SCHEME_FAILED: ') throw error;
        const problem = `${code}${messageOf(error)}`.replace(/\.?$/, '.');
        throw new Error(`${what} of ${module.file} failed: ${problem}${hint}`, { cause: error });
      }
    };
    let hint = ` ${APART}`;
    return {
      generate() {
        hint = '';
        transact('The setup', () => workload.setup?.(store));
      },
      prepare() {},
      run: (op) =>
        countOf(transact(`The operation ${op}`, () => workload.operations[op](store, seat), hint)),
      undo() {},
      counters: () => store.stats(),
      close: () => store.close(),
    };
  };
}

function countOf(returned: unknown): Count {
  if (typeof returned === 'bigint') return String(returned);
  const isShown = ['string', 'boolean'].includes(typeof returned) || Number.isFinite(returned);
  return isShown ? (returned as Count) : null;
}
