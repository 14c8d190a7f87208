/**
 * Random steps on a Set, a Map, lists and a plain object, which grow and shrink past every size at which
 * their stored form changes: packed, on one page, in a tree of pages, and in the key tree.
 */
import { define, t } from '../../quickstore/index.js';
import { Random } from '../../quickstore/recovery/crash-test/random.js';

export class Peg {
  constructor(public n: number) {}
}
define(Peg, { name: 'Peg', fields: { n: t.int32 } });

type Row = { n: number; peg?: Peg; note?: string };

export class Rack {
  pegs: Peg[] = [];
  members = new Set<Peg>();
  named = new Map<unknown, unknown>();
  rows: Row[] = [];
  numbers: number[] = [];
  data: Record<string, unknown> = {};
}
const peg = t.ref(() => Peg);
define(Rack, {
  name: 'Rack',
  fields: {
    pegs: t.list(peg),
    members: t.set(peg),
    named: t.map(t.any, t.any),
    rows: t.list(t.struct({ n: t.int32, peg: t.optional(peg), note: t.optional(t.string) })),
    numbers: t.list(t.int32),
    data: t.any,
  },
});

const PEGS = 1100;

export function newRack() {
  const rack = new Rack();
  rack.pegs = Array.from({ length: PEGS }, (_, n) => new Peg(n));
  return rack;
}

/** Inert, and quick to compare. */
export function shown(value: unknown): unknown {
  if (value instanceof Peg) return `peg ${value.n}`;
  if (typeof value === 'bigint' || Object.is(value, -0) || value === undefined)
    return `${typeof value} ${value}`;
  if (typeof value !== 'object' || value === null) return value;
  if (value instanceof Date) return value.toISOString();
  const items = Symbol.iterator in value ? [...(value as unknown[])] : Object.entries(value);
  return items.map(shown);
}

export const contentsOf = ({ members, named, rows, numbers, data }: Rack) =>
  JSON.stringify(
    shown([members, named, rows.map(({ n, peg, note }) => [n, peg, note]), numbers, data]),
  );

/** A plain one. */
export function copyOf(rack: Rack) {
  const { pegs } = newRack();
  const copy = (value: unknown): unknown => {
    if (value instanceof Date) return new Date(value);
    if (value instanceof Peg) return pegs[value.n];
    if (typeof value !== 'object' || value === null) return value;
    if (Array.isArray(value)) return value.map(copy);
    if (value instanceof Set) return new Set([...value].map(copy));
    if (value instanceof Map)
      return new Map([...value].map(([key, inner]) => [copy(key), copy(inner)]));
    return Object.fromEntries(Object.entries(value).map(([key, inner]) => [key, copy(inner)]));
  };
  return Object.assign(new Rack(), copy({ ...rack }));
}

/** Returns what it has seen. With `isReading` it changes nothing. */
export function step(rack: Rack, seed: number, isReading = false) {
  const random = new Random(seed);
  const seen: unknown[] = [];
  const count = random.pick([1, 1, 3, 30, 150, 800]);
  const anyPeg = () => rack.pegs[random.below(PEGS)];
  const name = () => random.pick(['', '7', 'a name that needs a body ☃ ']) + random.below(700);
  const key = () =>
    random.pick([name, name, () => random.below(400) / 2, anyPeg, () => BigInt(random.below(9))])();
  const value = () =>
    random.pick([
      name,
      anyPeg,
      () => null,
      () => undefined,
      () => -random.below(2 ** 40),
      () => [name()],
      () => new Date(count),
    ])();
  const row = (): Row => ({
    n: random.below(1e6),
    ...(random.chance(0.5) && { peg: anyPeg(), note: name() }),
  });
  const times = (action: () => unknown) => Array.from({ length: count }, action);
  const place = ({ length }: unknown[]) => random.below(length + 1);
  let { members, named } = rack;
  const { rows, numbers, data } = rack;

  const reads = [
    () => times(() => members.has(anyPeg())),
    () => times(() => named.get(key())),
    () => times(() => data[name()]),
    () => times(() => [numbers[place(numbers)], rows[place(rows)]?.n, rows[place(rows)]?.peg]),
    () => [members, members.size, [...named.keys()], named.size],
    () => [named, [...named.values()], Object.keys(data)],
  ];
  const changes = [
    () => times(() => void members.add(anyPeg())),
    () => times(() => members.add(anyPeg()).size),
    () => times(() => members.delete(anyPeg())),
    () => times(() => named.set(key(), value()).size),
    () => times(() => named.delete(key())),
    () => times(() => (data[name()] = value())),
    () => times(() => delete data[name()]),
    () => rows.splice(place(rows), random.below(count), ...(times(row) as Row[])).length,
    () => times(() => rows.length > 0 && (rows[random.below(rows.length)].note = name())),
    () =>
      numbers.splice(
        place(numbers),
        random.below(3 * count),
        ...(times(() => [1, 2, 3].map(() => random.below(99))).flat() as number[]),
      ),
    () =>
      times(() => numbers.length > 0 && (numbers[random.below(numbers.length)] = random.below(99))),
    () =>
      void random.pick([
        () => members.clear(),
        () => named.clear(),
        () => (rows.length >>= 2),
        () => rows.reverse(),
      ])(),
    () => void ((rack.members = new Set([...members].reverse())), ({ members } = rack)),
    () => void ((rack.named = new Map(named)), ({ named } = rack)),
    // An iterator sees what is added, and not what is deleted.
    () => {
      let left = count;
      for (const member of members) {
        seen.push(member.n);
        if (left-- <= 0) continue;
        members.delete(random.chance(0.5) ? member : anyPeg());
        members.add(anyPeg());
      }
    },
  ];
  for (const choices of [reads, isReading ? reads : changes, reads])
    seen.push(shown(random.pick(choices)()));
  return JSON.stringify(seen);
}
