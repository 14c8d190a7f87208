/** One seed: a random schema, random changes, and random questions that the store must answer as the model does. */
import { inspect } from 'node:util';
import { expect } from 'vitest';
import { open, openStore, type Store } from '../../../quickstore/index.js';
import { Random } from '../../../quickstore/recovery/crash-test/random.js';
import { Answers } from './answers.js';
import { mapValue, Twin } from './model.js';
import { Questions } from './questions.js';
import { classesOf, randomSchema } from './schema.js';
import { World } from './world.js';

/* eslint-disable @typescript-eslint/no-explicit-any */

export interface Trial {
  isIndexed: boolean;
  /** Of `open`, in place of `openStore`. */
  isReleased?: boolean;
}

/** The kinds of step that `explain` has told of, and what the deletes did. */
export class Coverage {
  readonly steps = new Set<string>();
  deletes = 0;
  cascades = 0;
  refusals = 0;
}

export function runSeed(seed: number, trial: Trial, coverage = new Coverage()) {
  const { isIndexed, isReleased } = trial;
  const random = new Random(seed);
  const schema = randomSchema(random, isIndexed, random.pick([0.2, 0.9]));
  const cacheMb = random.pick([0.05, 8]);
  const store = (isReleased ? open : openStore)(':memory:', {
    classes: classesOf(schema),
    cacheMb,
  });
  const world = new World(schema, store, [], !isReleased);
  const size = random.pick([15, 40, 90]);
  const ask = (count: number) =>
    Array.from({ length: count }, () => askOne(world, random, coverage));
  const changes = (count: number, depth = 0) => {
    for (let i = 0; i < count; i++) {
      if (depth < 2 && random.chance(0.08))
        world.transaction(random.chance(0.5), () => changes(4, depth + 1));
      else world.change(random, size);
      if (random.chance(0.25)) ask(1);
      if (random.chance(0.04)) world.check(random);
    }
  };
  try {
    world.transaction(true, () => (Array.from({ length: size }, () => world.make(random)), ask(3)));
    for (let round = 0; round < 12; round++) {
      world.transaction(random.chance(0.85), () => {
        world.crowd(!isReleased && random.chance(0.25));
        changes(random.pick([1, 6, 25]));
      });
      ask(4);
      world.check(random);
    }
    world.check();
    expect(store.verify().problems).toEqual([]);
  } catch (error) {
    (error as Error).message =
      `Seed ${seed} failed: ${(error as Error).message}\nReplay it with: SEED=${seed} npx vitest run test/queries/property.test.ts`;
    throw error;
  } finally {
    store.close();
  }
  for (const [name, count] of Object.entries(world.tally)) coverage[name as 'deletes'] += count;
}

function askOne(world: World, random: Random, coverage: Coverage) {
  const className = random.pick(['A', 'A', 'B', 'SubA']);
  const { Class } = world.schema[className];
  const store = world.store as Store as any;
  const [questions, answers] = [
    new Questions(world, random),
    new Answers(world.schema, world.twins),
  ];
  const idOf = (object: any) => (object instanceof Twin ? object.id : store.idOf(object));
  const agree = (what: string, asked: unknown, found: unknown, expected: unknown) => {
    const [actual, wanted] = [found, expected].map((value) => mapValue(value, idOf));
    try {
      expect(actual).toStrictEqual(wanted);
    } catch (error) {
      (error as Error).message =
        `${what} of ${className} differs: ${inspect(mapValue(asked, idOf), { depth: 12, maxStringLength: 20 })}`;
      throw error;
    }
  };

  if (random.chance(0.2)) {
    const asked = questions.aggregation(className);
    return agree(
      'aggregate',
      asked,
      store.aggregate(Class, world.toStore(asked)),
      answers.aggregate(className, asked),
    );
  }
  const { isOrdered, ...asked } = questions.query(className);
  const isOdd = random.chance(0.15) ? (values: any) => values.key % 2 === 1 : undefined;
  const all = answers.find(className, asked).filter(({ values }) => isOdd?.(values) ?? true);
  const whole = { ...(world.toStore(asked) as object), filter: isOdd };
  const [offset, limit] = [random.pick([0, 0, 0, 2]), random.pick([undefined, undefined, 0, 1, 5])];
  const query = { ...whole, offset, limit };
  const expected = all.slice(offset, offset + (limit ?? Infinity));
  const note = ({ plan, steps = [plan] }: any) =>
    steps.forEach((step: string) => coverage.steps.add(step));
  note(store.explain(Class, query));

  for (const method of ['find', 'iterate']) {
    const found = [...store[method](Class, query)].map(idOf);
    if (isOrdered) agree(method, asked, found, expected);
    else
      agree(
        method,
        asked,
        [found.length, all.filter(({ id }) => found.includes(id)).length],
        [expected.length, expected.length],
      );
  }
  agree('count', asked, store.count(Class, query), expected.length);

  const paged: unknown[] = [];
  const perPage = random.pick([2, 7, 30]);
  for (let page: any = {}; paged.length === 0 || page.next;) {
    const next = { ...whole, limit: perPage, after: page.next };
    if (paged.length === 1) note(store.explain(Class, next));
    paged.push((page = store.page(Class, next)).items);
    if (paged.length > all.length + 1) break;
  }
  agree('page', asked, [paged.length, paged.flat()], [Math.ceil(all.length / perPage) || 1, all]);

  const select = questions.shape(className);
  const outcome = (action: () => unknown) => {
    try {
      return action();
    } catch (error: any) {
      if ((error.code ?? error.message) === 'OBJECT_DELETED') return 'a deleted object';
      throw error;
    }
  };
  const found = outcome(() => store.page(Class, { ...whole, limit: 3, select }).items);
  agree(
    'select',
    select,
    found,
    outcome(() => answers.select(all.slice(0, 3), select)),
  );
}
