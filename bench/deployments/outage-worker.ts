/** A service under load, in a process of its own. Each of its requests stores a receipt with a number of its own. */
import { monitorEventLoopDelay } from 'node:perf_hooks';
import { setTimeout as sleep } from 'node:timers/promises';
import {
  field,
  openStore,
  persistent,
  QuickStoreError,
  t,
  type Store,
} from '../../quickstore/index.js';
import { serve } from '../isolation.js';

const CALLERS = 8;
const PAUSE_MS = 5;

@persistent('Receipt')
class Receipt {
  @field(t.number, { index: true }) serial = 0;
}

export interface Endurance {
  /** The longest that the event loop was kept from turning. */
  loopDelayMs: number;
  acknowledged: number;
  /** Calls that failed, with an error that says to try again or that the outcome is unknown. */
  failed: number;
  /** Receipts that were acknowledged and are missing, that were refused and are there, or that are there twice. */
  wrong: number;
}

let store: Store;
let callers: Promise<void>[];
let isOver = false;
/** By serial: how often it must be stored, if that is known. */
const expected: (0 | 1 | undefined)[] = [];
const delays = monitorEventLoopDelay({ resolution: 5 });

async function call(): Promise<void> {
  const serial = expected.push(undefined) - 1;
  try {
    await store.readAsync(() => store.count(Receipt, { where: { serial } }));
    await store.transactionAsync(() => store.create(Receipt, { serial }));
    expected[serial] = 1;
  } catch (error) {
    if (!(error instanceof QuickStoreError)) throw error;
    if (error.retryable) expected[serial] = 0;
    else if (error.code !== 'COMMIT_UNKNOWN') throw error;
  }
}

const commands = {
  /** It answers once it has warmed up. */
  async start(location: string): Promise<void> {
    store = openStore(location, { classes: [Receipt] });
    callers = Array.from({ length: CALLERS }, async () => {
      while (!isOver) await call().then(() => sleep(PAUSE_MS));
    });
    await commands.recover();
    delays.enable();
  },
  /** Until calls that begin after this one are acknowledged. */
  async recover(): Promise<void> {
    const from = expected.length + 10 * CALLERS;
    while (!expected.includes(1, from)) await Promise.race([sleep(50), ...callers]);
  },
  async finish(): Promise<Endurance> {
    isOver = true;
    await Promise.all(callers);
    delays.disable();
    const counts = store.read(() =>
      expected.map((_, serial) => store.count(Receipt, { where: { serial } })),
    );
    store.transaction(() => store.find(Receipt).forEach((receipt) => store.delete(receipt)));
    store.close();
    const acknowledged = expected.filter((times) => times === 1).length;
    return {
      loopDelayMs: Math.round(delays.max / 1e6),
      acknowledged,
      failed: expected.length - acknowledged,
      wrong: counts.filter((count, serial) => count !== (expected[serial] ?? Math.min(1, count)))
        .length,
    };
  },
};
export type Commands = typeof commands;

serve(commands);
