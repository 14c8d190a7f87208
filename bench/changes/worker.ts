/** One client of the benchmarks of changes and of the archive, in a process of its own. */
import { setTimeout as sleep } from 'node:timers/promises';
import { generate, OO7_CLASSES, OPERATIONS, storedDatabase } from '../../oo7/index.js';
import type { Setting } from '../../oo7/operation.js';
import type { Oo7Root } from '../../oo7/schema.js';
import { SIZES } from '../../oo7/sizes.js';
import { field, openStore, persistent, t, type Store } from '../../quickstore/index.js';
import { serve } from '../isolation.js';
import { median, sampleLongMs } from '../timing.js';

const SETTING: Setting = { size: SIZES.small, connections: 3, update: 'increment' };
const WATCHES = 1000;
const KEPT_COMMITS = 1000;

export type Variant = 'plain' | 'listener' | 'watches' | 'history';
export type Work = 'commit' | 'traverse';

@persistent('Counter')
class Counter {
  @field(t.number) value = 0;
}

@persistent('Topic')
class Topic {
  @field(t.int32, { index: true }) key = 0;
}

const classes = [...OO7_CLASSES, Counter, Topic];
const now = (): number => Number(process.hrtime.bigint()) / 1e6;

let store: Store<Oo7Root>;
let counter: Counter;
let listed = 0;
const heardAt: number[] = [];

const commands = {
  generate(directory: string): void {
    const fresh = openStore<Oo7Root>(directory, { classes });
    generate(storedDatabase(fresh, 0, 1), SETTING.size, SETTING.connections);
    fresh.transaction(() => {
      fresh.load(
        Topic,
        Array.from({ length: WATCHES }, (_, key) => ({ key })),
      );
      fresh.create(Counter, { value: 0 });
    });
    fresh.close();
  },
  start({
    location,
    variant,
    archive,
  }: {
    location: string;
    variant: Variant;
    archive?: string;
  }): void {
    const history = variant === 'history' ? { commits: KEPT_COMMITS } : undefined;
    store = openStore<Oo7Root>(location, { classes, history, archive });
    counter = store.findOne(Counter)!;
    if (variant === 'listener')
      store.subscribe(({ updated }) => {
        listed = updated.length;
        heardAt.push(now());
      });
    for (let key = 0; variant === 'watches' && key < WATCHES; key++)
      store.watch(Topic, { where: { key } }, () => {});
  },
  /** The mean of so many. */
  commit(count: number): number {
    const batch = (): void => {
      for (let i = 0; i < count; i++) store.transaction(() => counter.value++);
    };
    return sampleLongMs(batch, 1)[0] / count;
  },
  traverse(): { ms: number; listed: number } {
    const database = storedDatabase(store, 0, 1);
    const run = (): number => store.transaction(() => OPERATIONS.T2B.run(database, SETTING));
    return { ms: median(sampleLongMs(run, 1)), listed };
  },
  /** The mean, with no pause for that long, and the longest lag of any archive. It returns once that has caught up. */
  async sustain({
    work,
    seconds,
  }: {
    work: Work;
    seconds: number;
  }): Promise<{ ms: number; lagMs: number }> {
    const step = work === 'commit' ? () => commands.commit(100) : () => commands.traverse().ms;
    const lag = (): number => store.stats().archiveLagMs ?? 0;
    let [sum, count, lagMs] = [0, 0, 0];
    for (const end = now() + 1000 * seconds; now() < end; count++) {
      sum += step();
      lagMs = Math.max(lagMs, lag());
    }
    for (; lag() > 0; await sleep(5)) lagMs = Math.max(lagMs, lag());
    return { ms: sum / count, lagMs };
  },
  /** Makes one commit, and says when it began and ended, by a clock that all processes share. */
  commitOnce(): [number, number] {
    const start = now();
    store.transaction(() => counter.value++);
    return [start, now()];
  },
  /** When it has heard of each commit since it was last asked. */
  heard: (): number[] => heardAt.splice(0),
  finish: (): void => store.close(),
};
export type Commands = typeof commands;

serve(commands);
