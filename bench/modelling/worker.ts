/** One step for one way of modelling, stored or plain, in a process of its own. */
import { PAGE_BYTES } from '../../core/tools.js';
import { openStore, type Store } from '../../quickstore/index.js';
import { serve } from '../isolation.js';
import { peakMemoryMb } from '../machine.js';
import { Stopwatch } from '../stopwatch.js';
import type { WayName } from './parameters.js';
import { Holder, Item } from './way.js';
import { WAYS } from './ways.js';

export interface Job {
  way: WayName;
  elements: number;
  directory: string;
  /** How the paths of its CPU profiles start. */
  profile?: string;
}

export interface Stored {
  ms: number;
  objects: number;
  pageBytes: number;
  logBytes: number;
  peakMb: number;
}

let stopwatch: Stopwatch;
let opened: Store<{ holder: Holder }> | undefined;
let sum: number;

function open({ way, directory }: Job): Store<{ holder: Holder }> {
  return openStore(directory, { classes: [Holder, WAYS[way].model] });
}

function store(job: Job, make: () => Item[]): Stored {
  let figures!: Omit<Stored, 'ms' | 'peakMb'>;
  const ms = new Stopwatch(job.profile).cold(() => {
    const made = open(job);
    const items = make();
    made.transaction(() => (made.root.holder = new Holder(items)));
    const { volumePages, logBytes } = made.stats();
    made.close();
    figures = { objects: items.length, pageBytes: volumePages * PAGE_BYTES, logBytes };
  }, 'store');
  return { ms, ...figures, peakMb: peakMemoryMb() };
}

const commands = {
  store: (job: Job): Stored => store(job, () => WAYS[job.way].make(job.elements)),

  storeBare: ({ objects, ...job }: Job & { objects: number }): Stored =>
    store(job, () => Array.from({ length: objects }, (_, id) => new Item(id))),

  /** Returns the time of opening and of the first walk. */
  walkStored(job: Job): number {
    const way = WAYS[job.way];
    stopwatch = new Stopwatch(job.profile);
    return stopwatch.cold(() => {
      const stored = (opened ??= open(job));
      sum = stored.read(() => way.walk(stored.root.holder.items));
    });
  },

  walkPlain({ way: name, elements }: Job): { makeMs: number; walkMs: number } {
    const way = WAYS[name];
    let items: Item[];
    const makeMs = new Stopwatch().cold(() => (items = way.make(elements)));
    stopwatch = new Stopwatch();
    return { makeMs, walkMs: stopwatch.cold(() => (sum = way.walk(items))) };
  },

  warmUp: (runs: number): void => stopwatch.warmUp(runs),
  sample: (runs: number): number[] => stopwatch.sample(runs),

  /** Returns the sum of the latest walk. */
  finish(): number {
    stopwatch.stop();
    opened?.close();
    return sum;
  },
};
export type Commands = typeof commands;

serve(commands);
