/**
 * Each opening has a higher version, and mostly the other of two shapes. The model is the same in both, so a migration
 * that is half done, or done twice, shows.
 */
import {
  define,
  t,
  type Class,
  type Migration,
  type RecoveryScheme,
} from '../../../quickstore/index.js';
import type { Workload } from '../../../quickstore/recovery/crash-test/workload.js';
import { CURRENT } from '../../../quickstore/transaction/semantics.js';
import { storeOn } from '../../support/layers.js';
import { RECOVERY_SCHEMES, type AnyRoot } from '../../support/stores.js';
import { sessionOn } from './store-session.js';

type Model = { name: string; minutes: number; town: string; samples: number[] }[];

export const migrations = { count: 0 };
let openings = 1e9;

const classOf = (name: string, definition: object) =>
  define(class {}, { name, fields: {}, ...definition }) as Class<AnyRoot>;
const Address = classOf('Address', { fields: { town: { type: t.string, index: true } } });
const Whole = classOf('Person', {
  fields: {
    name: { type: t.string, index: 'unique' },
    time: t.int32,
    town: t.string,
    samples: t.list(t.float32),
  },
  dropped: ['first', 'last', 'address'],
});
const Split = classOf('Person', {
  fields: {
    first: t.string,
    last: { type: t.string, index: 'unique' },
    time: t.int32,
    address: { type: t.ref(() => Address), owns: true },
    samples: t.typedArray(Float32Array),
  },
  dropped: ['name', 'town'],
});

const SHAPES = [
  {
    Person: Whole,
    read: ({ name, time, town, samples }: AnyRoot) => ({
      name,
      minutes: time,
      town,
      samples: [...samples],
    }),
    write: ({ name, minutes, town, samples }: Model[0]) => ({
      name,
      time: minutes,
      town,
      samples: [...samples],
    }),
  },
  {
    Person: Split,
    read: ({ first, last, time, address, samples }: AnyRoot) => ({
      name: `${first} ${last}`,
      minutes: time / 60,
      town: address.town,
      samples: [...samples],
    }),
    write({ name, minutes, town, samples }: Model[0]) {
      const [first, last] = name.split(' ');
      return {
        first,
        last,
        time: 60 * minutes,
        address: Object.assign(new Address(), { town }),
        samples: Float32Array.from(samples),
      };
    },
  },
];

export const migrationWorkload: Workload<Model> = {
  schemes: RECOVERY_SCHEMES,
  empty: () => [],
  copy: (model) => structuredClone(model),

  open(service, scheme, random) {
    const shape = random.below(2);
    const { Person, read, write } = SHAPES[shape];
    const migrate = (m: Migration) => {
      migrations.count++;
      if (m.from % 2 === shape) return;
      m.each(Person, (person, old) => Object.assign(person, write(SHAPES[m.from % 2].read(old))));
      m.each(Address, (address) => m.store.delete(address));
    };
    const options = {
      classes: [Person, Address],
      version: 2 * ++openings + shape,
      migrate,
      recovery: scheme as RecoveryScheme,
      cacheMb: random.pick([0.03, 1]),
      recoveryBufferMb: random.pick([0.001, 1]),
    };
    const store = storeOn(service, options, CURRENT);
    return {
      ...sessionOn(store),

      change(model, random) {
        const people = (store.root.people ??= []);
        const at = random.below(Math.min(model.length + 3, 24));
        const position = Math.min(at, model.length);
        model[position] = {
          name: `first-${random.below(1000)} last-${position}`,
          minutes: random.below(100),
          town: 'town'.repeat(random.below(20)),
          samples: Array.from({ length: random.below(random.pick([4, 3000])) }, (_, i) => i / 2),
        };
        const person = (people[position] ??= new Person());
        if (person.address) store.delete(person.address);
        Object.assign(person, write(model[position]));
      },

      read: () =>
        store.read(() => {
          const model = (store.root.people ?? []).map(read);
          if (store.count(Address) !== shape * model.length)
            throw new Error('the addresses are wrong');
          return model;
        }),
    };
  },
};
