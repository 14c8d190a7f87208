/** One engine of a comparison, in a process of its own. */
import { defineScheme, type Scheme } from '../../quickstore/recovery/index.js';
import { serve } from '../isolation.js';
import { importDefault, type UserModule } from '../modules/user-module.js';
import { copyStore } from '../scratch.js';
import { sampleLongMs } from '../timing.js';
import { digestOf, type DigestOf } from './digest.js';
import { loadOo7 } from './oo7-program.js';
import type { Count } from './parameters.js';
import {
  ALONE,
  type Opener,
  type Place,
  type Seat,
  type StorePlace,
  type Work,
} from './program.js';
import { makeRepeatable } from './repeatable.js';
import { Trial, type Timings } from './trial.js';
import { loadWorkload, operationsOf } from './workload-program.js';

/** The second works on pages that the first has left in the cache, and in the log. */
const CHECKED_RUNS = 2;

export interface Job {
  place: Place;
  work: Work;
  op: string;
  seat: Seat;
  /** Whether it makes its database, as the heap always does. */
  newObjects?: boolean;
}

/** Where the database is made. After `reopened`, only the process's variables can tell it from `elsewhere`. */
export type Setup = 'elsewhere' | 'here' | 'reopened';

export interface Check {
  place: StorePlace;
  work: Work;
  ops: readonly string[];
  /** The database that each operation starts from, if the setup is `elsewhere`. */
  fresh: string;
  setup: Setup;
  of: DigestOf;
  startMs: number;
}

/** What some runs of an operation returned, and left in the store. */
export interface Outcome {
  counts: Count[];
  digest: string;
}

/** Does all that a cold run does not pay for, such as loading code. */
function load({ place, work }: Pick<Job, 'place' | 'work'>, seat = ALONE): Promise<Opener> {
  return 'workload' in work
    ? loadWorkload(place as StorePlace, work.workload, seat)
    : loadOo7(place, work, seat);
}

let trial: Trial;

const commands = {
  async nameOfScheme(module: UserModule): Promise<string> {
    const exported = await importDefault(module);
    if (typeof exported !== 'object' || exported === null || !('capture' in exported))
      throw new Error('its default export must be what defineScheme returns');
    return defineScheme(exported as Scheme).name;
  },
  operationsOf: async (module: UserModule): Promise<string[]> =>
    operationsOf(await importDefault(module)),

  /** Returns how long it took, from opening to closing. */
  async generate(job: Pick<Job, 'place' | 'work'> & { startMs?: number }): Promise<number> {
    if (job.startMs !== undefined) makeRepeatable(job.startMs);
    const open = await load(job);
    const startedAt = performance.now();
    const session = open();
    session.generate(false);
    await session.close();
    return performance.now() - startedAt;
  },
  async prepare(job: Job): Promise<void> {
    const session = (await load(job, job.seat))();
    session.prepare(job.op);
    await session.close();
  },
  async check(check: Check): Promise<Outcome[]> {
    const { location } = check.place;
    const { setup } = check;
    const endSetup = makeRepeatable(check.startMs);
    const open = await load(check);
    const outcomes: Outcome[] = [];
    for (const op of check.ops) {
      if (setup === 'elsewhere') copyStore(check.fresh, location);
      let session = open();
      if (setup !== 'elsewhere') session.generate(false);
      if (setup === 'reopened') {
        await session.close();
        session = open();
      }
      endSetup();
      session.prepare(op);
      const counts = Array.from({ length: CHECKED_RUNS }, (_, run) => {
        if (run > 0) session.undo(op);
        return session.run(op);
      });
      await session.close();
      outcomes.push({ counts, digest: digestOf(location, check.of) });
    }
    return outcomes;
  },

  /** Returns the cold time. */
  async start(job: Job): Promise<number> {
    const { place, op, newObjects } = job;
    const open = await load(job, job.seat);
    const made = newObjects || place.engine === 'heap' ? open() : undefined;
    made?.generate(place.engine === 'quickstore');
    made?.prepare(op);
    trial = new Trial(op, () => made ?? open());
    return trial.coldMs;
  },
  /** It may turn to another operation that needs no preparing. */
  warmUp: ({ runs, op }: { runs: number; op?: string }): void => trial.warmUp(runs, op),
  sample: (runs: number): void => trial.takeTurn(runs),
  sampleLong: (runs: number): void => trial.sample(runs, sampleLongMs),
  finish: (): Timings => trial.timings(),
};
export type Commands = typeof commands;

serve(commands);
// A user's module may have left a timer running.
process.on('disconnect', () => process.exit());
