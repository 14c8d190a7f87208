/** One step of the schemas benchmark, in a process of its own. */
import {
  define,
  field,
  openStore,
  persistent,
  t,
  type Class,
  type Store,
} from '../../quickstore/index.js';
import { serve } from '../isolation.js';
import { peakMemoryMb } from '../machine.js';
import { median, sampleLongMs, warmUp } from '../timing.js';

const SUM_SAMPLES = 30;

interface Job {
  directory: string;
  objects: number;
  cacheMb: number;
}

type User = Record<string, unknown>;

function userAt(version: number): Class<User> {
  const fields = {
    email: { type: t.string, index: version >= 4 && ('unique' as const) },
    ...(version < 5 ? { name: t.string } : { first: t.string, last: t.string }),
    ...(version >= 2 && { note: t.optional(t.string), credit: { type: t.int32, default: 10 } }),
    ...(version >= 3 && { tags: t.list(t.string) }),
  };
  return define(class {}, {
    name: 'User',
    fields,
    dropped: version < 5 ? [] : ['name'],
  }) as unknown as Class<User>;
}

function* users(count: number): Iterable<User> {
  for (let i = 0; i < count; i++)
    yield { email: `user${i}@example.com`, name: `first${i} last${i}` };
}

@persistent('Signal')
class Signal {
  @field(t.typedArray(Float32Array)) samples = new Float32Array(0);
}

/** It is there twice, so that V8 sees one kind of object in each. */
function sumOfPlain(signal: Signal): number {
  let sum = 0;
  for (let i = 0; i < signal.samples.length; i++) sum += signal.samples[i];
  return sum;
}

function sumOfStored(signal: Signal): number {
  let sum = 0;
  for (let i = 0; i < signal.samples.length; i++) sum += signal.samples[i];
  return sum;
}

const commands = {
  fill({ directory, objects, cacheMb }: Job): void {
    const User = userAt(1);
    const store = openStore(directory, { classes: [User], version: 1, cacheMb });
    store.transaction(() => store.load(User, users(objects)));
    store.close();
  },

  open({ directory, objects, cacheMb, version }: Job & { version: number }): {
    ms: number;
    peakMb: number;
  } {
    const User = userAt(version);
    const startedAt = performance.now();
    const store = openStore(directory, {
      classes: [User],
      version,
      cacheMb,
      migrate(m) {
        if (version === 5)
          m.each(
            User,
            (user, old: { name: string }) => ([user.first, user.last] = old.name.split(' ')),
          );
      },
    });
    const result = { ms: performance.now() - startedAt, peakMb: peakMemoryMb() };
    if (store.count(User, { where: version < 2 ? {} : { credit: 10 } }) !== objects)
      throw new Error('Objects have been lost.');
    store.close();
    return result;
  },

  /** A whole transaction includes loading the array, and looking for changes to it. They all take turns. */
  sum({
    directory,
    objects,
    cacheMb,
  }: Job): Record<`${'sum' | 'loop'}In${'Read' | 'Transaction'}`, number> {
    const plain = Object.assign(new Signal(), {
      samples: Float32Array.from({ length: objects }, (_, i) => i % 7),
    });
    const store: Store = openStore(`${directory}-signal`, { classes: [Signal], cacheMb });
    const stored = store.transaction(() => store.create(Signal, plain));
    const expected = sumOfPlain(plain);
    const timeOf = (sum: () => number): number =>
      sampleLongMs(() => {
        if (sum() !== expected) throw new Error('The sums differ.');
      }, 1)[0];
    const loop = (): number => (void stored.samples, timeOf(() => sumOfStored(stored)));
    const runs = [
      () => timeOf(() => sumOfPlain(plain)),
      () => timeOf(() => store.read(() => sumOfStored(stored))),
      () => timeOf(() => store.transaction(() => sumOfStored(stored))),
      () => store.read(loop),
      () => store.transaction(loop),
    ];
    for (const run of runs) warmUp(run, SUM_SAMPLES);
    const rounds = Array.from({ length: SUM_SAMPLES }, () => runs.map((run) => run()));
    const [, sumInRead, sumInTransaction, loopInRead, loopInTransaction] = runs.map((_, i) =>
      median(rounds.map((round) => round[i] / round[0])),
    );
    store.close();
    return { sumInRead, sumInTransaction, loopInRead, loopInTransaction };
  },
};
export type Commands = typeof commands;

serve(commands);
