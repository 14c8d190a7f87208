/** One client of the benchmark of deployments, in a process of its own. */
import { field, openStore, persistent, t, type Store } from '../../quickstore/index.js';
import { serve } from '../isolation.js';

/** Objects of this size, between two counters, keep them on different pages. */
const FILLER_BYTES = 3000;
const UNTIL_DONE = { retries: Infinity };

export type Work = 'apart' | 'contended' | 'reads';

@persistent('Counter')
class Counter {
  @field(t.number) value = 0;
  @field(t.bytes) filler = new Uint8Array(0);
}

interface Root {
  counters: Counter[];
}

let store: Store<Root>;
let steps: Record<Work, () => unknown>;

const commands = {
  /** The last counter is the one that all share. */
  generate({ directory, clients }: { directory: string; clients: number }): void {
    const fresh = openStore<Root>(directory, { classes: [Counter] });
    const create = (bytes: number): Counter =>
      fresh.create(Counter, { value: 0, filler: new Uint8Array(bytes) });
    fresh.transaction(() => {
      fresh.root.counters = Array.from({ length: clients + 1 }, () => {
        for (let i = 0; i < 4; i++) create(FILLER_BYTES);
        return create(0);
      });
    });
    fresh.close();
  },
  start({ location, client }: { location: string; client: number }): void {
    store = openStore<Root>(location, { classes: [Counter] });
    const [own, shared] = store.read(() => [client, -1].map((i) => store.root.counters.at(i)!));
    steps = {
      apart: () => store.transaction(() => own.value++, UNTIL_DONE),
      contended: () => store.transaction(() => shared.value++, UNTIL_DONE),
      reads: () => store.read(() => own.value, UNTIL_DONE),
    };
  },
  /** Counts the transactions that end between two times of day. Those before them warm it up. */
  run({ work, from, until }: { work: Work; from: number; until: number }): number {
    let count = 0;
    for (let now = 0; now < until;) {
      steps[work]();
      now = Date.now();
      if (now >= from && now < until) count++;
    }
    return count;
  },
  finish: (): void => store.close(),
};
export type Commands = typeof commands;

serve(commands);
