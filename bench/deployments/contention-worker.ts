/** One of the clients that change the same things, in a process of its own. */
import { randomUUID } from 'node:crypto';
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

const ACCOUNTS = 10_000;

export type SharedWork = 'inserts' | 'pushes' | 'keys';

@persistent('Order')
class Order {
  @field(t.string, { index: 'unique' }) key = '';
  @field(t.number, { index: true }) time = 0;
}

@persistent('Account')
class Account {
  @field(t.number) balance = 0;
}

interface Root {
  shop?: { times: number[]; byKey: Map<string, number>; accounts: Account[] };
}

let store: Store<Root>;
let shop: NonNullable<Root['shop']>;

const STEPS = {
  inserts: () => store.create(Order, { key: randomUUID(), time: Date.now() }),
  pushes: () => shop.times.push(Date.now()),
  keys: () => shop.byKey.set(randomUUID(), Date.now()),
  updates: () => shop.accounts[Math.floor(Math.random() * ACCOUNTS)].balance++,
};

const commands = {
  start({ location, history }: { location: string; history?: boolean }): void {
    store = openStore<Root>(location, { classes: [Order, Account], history });
    store.transaction(() => {
      store.root.shop ??= {
        times: [],
        byKey: new Map(),
        accounts: Array.from({ length: ACCOUNTS }, () => store.create(Account, { balance: 0 })),
      };
    });
    shop = store.read(() => store.root.shop!);
  },
  /** Counts the commits that end between two times of day. Those before them warm it up. */
  run({ work, from, until }: { work: keyof typeof STEPS; from: number; until: number }): {
    commits: number;
    errors: number;
  } {
    const tally = { commits: 0, errors: 0 };
    while (Date.now() < until) {
      try {
        store.transaction(STEPS[work] as () => unknown);
        const now = Date.now();
        if (now >= from && now < until) tally.commits++;
      } catch (error) {
        if (!(error instanceof QuickStoreError && error.retryable)) throw error;
        tally.errors++;
      }
    }
    return tally;
  },
  /** Gives the most attempts that one needed. */
  async writeAll({ times, pauseMs }: { times: number; pauseMs: number }): Promise<number> {
    let most = 0;
    for (let i = 0; i < times; i++) {
      await sleep(pauseMs);
      let attempts = 0;
      store.transaction(() => {
        most = Math.max(most, ++attempts);
        for (const account of shop.accounts) account.balance++;
      });
    }
    return most;
  },
  /** Reads every account, and stays in that transaction until a time of day. */
  readUntil(until: number): void {
    const sum = (): number => shop.accounts.reduce((total, { balance }) => total + balance, 0);
    store.read(() => {
      const before = sum();
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, until - Date.now());
      if (sum() !== before) throw new Error('The reader saw two states.');
    });
  },
  finish: (): void => store.close(),
};
export type Commands = typeof commands;

serve(commands);
