/** One step of the scale benchmark. Each has a process to itself, so that its memory is its own. */
import { field, openStore, persistent, t } from '../../quickstore/index.js';
import { serve } from '../isolation.js';
import { peakMemoryMb } from '../machine.js';
import { median } from '../timing.js';

const OBJECTS_PER_TRANSACTION = 100_000;
const OPENINGS = 21;

@persistent('Reading')
class Reading {
  @field(t.int32, { index: 'unique' }) key = 0;
  @field(t.number) value = 0;
  @field(t.string) label = '';
}

export interface Job {
  directory: string;
  objects: number;
  cacheMb: number;
}

function timed(work: () => void): { ms: number; peakMb: number } {
  const startedAt = performance.now();
  work();
  return { ms: performance.now() - startedAt, peakMb: peakMemoryMb() };
}

function lookUp(
  { directory, objects, cacheMb }: Job,
  share: number,
): { openMs: number; pages: number } {
  const startedAt = performance.now();
  const store = openStore(directory, { classes: [Reading], cacheMb });
  const openMs = performance.now() - startedAt;
  const key = Math.floor(objects * share);
  const before = store.stats().pagesFetched;
  const value = store.findOne(Reading, { where: { key } })?.value;
  const pages = store.stats().pagesFetched - before;
  store.close();
  if (value !== key / 2) throw new Error('A key is missing.');
  return { openMs, pages };
}

const commands = {
  load: ({ directory, objects, cacheMb }: Job) =>
    timed(() => {
      const store = openStore(directory, { classes: [Reading], cacheMb });
      for (let key = 0; key < objects;) {
        const end = Math.min(objects, key + OBJECTS_PER_TRANSACTION);
        store.transaction(() => {
          for (; key < end; key++) store.create(Reading, { key, value: key / 2, label: `r${key}` });
        });
      }
      store.close();
    }),

  scan: ({ directory, objects, cacheMb }: Job) =>
    timed(() => {
      const store = openStore(directory, { classes: [Reading], cacheMb });
      let sum = 0;
      for (const reading of store.all(Reading)) sum += reading.value;
      store.close();
      if (sum !== (objects * (objects - 1)) / 4)
        throw new Error('The scan found the wrong objects.');
    }),

  /** Opens the stores in turns, again and again, each time for one look-up. */
  lookUp(jobs: Job[]): { openMs: number; lookUpPages: number }[] {
    const rounds = Array.from({ length: OPENINGS }, (_, i) =>
      jobs.map((job) => lookUp(job, i / OPENINGS)),
    );
    return jobs.map((_, j) => ({
      openMs: median(rounds.map((round) => round[j].openMs)),
      lookUpPages: Math.max(...rounds.map((round) => round[j].pages)),
    }));
  },
};
export type Commands = typeof commands;

serve(commands);
