/** Random changes, made alike to a store and to its model. */
import { expect } from 'vitest';
import type { Store } from '../../../quickstore/index.js';
import type { Random } from '../../../quickstore/recovery/crash-test/random.js';
import {
  cloneTwins,
  deleteTwin,
  isPlain,
  mapValue,
  referencesIn,
  referrersOf,
  Twin,
  type Values,
} from './model.js';
import { TEXTS, type Schema, type Spec } from './schema.js';

const NONE = Symbol('no object to refer to');
const ROLL_BACK = new Error('roll back');

/** A value in the model, and the same one in the store. */
type Pair = [model: unknown, stored: unknown, spec: Spec];

export class World {
  readonly tally = { deletes: 0, cascades: 0, refusals: 0 };
  /** Values that the running transaction put in the store, and may still edit by its own variable. */
  private held: [Twin, string, Pair][] = [];

  private isCrowded = false;

  constructor(
    readonly schema: Schema,
    public store: Store,
    /** Those that are not deleted. It is changed in place. */
    readonly twins: Twin[] = [],
    private readonly keepsValuesLive = true,
  ) {}

  objectOf = (twin: Twin) => this.store.get(this.schema[twin.className].Class, twin.id)!;

  toStore = (value: unknown) => mapValue(value, this.objectOf);

  valueFor(spec: Spec, random: Random): unknown {
    const several = (each: () => unknown) =>
      Array.from({ length: random.below(4) }, each).filter((value) => value !== NONE);
    switch (spec.is) {
      case 'atom':
        return mapValue(random.pick(spec.values), String);
      case 'ref': {
        const targets = this.twins.filter(({ className }) =>
          this.schema[spec.target].family.includes(className),
        );
        if (targets.length === 0 || (spec.isOptional && random.chance(0.3)))
          return spec.isOptional ? null : NONE;
        return random.pick(random.chance(0.5) ? targets : targets.slice(0, 3));
      }
      case 'any': {
        const ref = () =>
          this.valueFor({ is: 'ref', target: random.pick(['A', 'B']), isOptional: true }, random);
        const leaf = () =>
          random.chance(0.4)
            ? ref()
            : random.pick([1, 2, 1n, true, undefined, ...TEXTS.slice(0, 9)]);
        return random.pick([
          leaf,
          leaf,
          () => several(leaf),
          () => ({ n: leaf(), to: several(ref) }),
        ])();
      }
      case 'struct': {
        const members = Object.entries(spec.members).map(([name, each]) => [
          name,
          this.valueFor(each, random),
        ]);
        return members.some(([, value]) => value === NONE) ? NONE : Object.fromEntries(members);
      }
      case 'map': {
        const entries = several(() =>
          [spec.element, spec.value].map((each) => this.valueFor(each, random)),
        );
        return new Map((entries as [unknown, unknown][]).filter((entry) => !entry.includes(NONE)));
      }
      default: {
        if (spec.isOptional && random.chance(0.2)) return null;
        const elements = several(() => this.valueFor(spec.element, random));
        return spec.is === 'set' ? new Set(elements) : elements;
      }
    }
  }

  /** Runs changes in a transaction, nested or not, that may be rolled back. */
  transaction(isKept: boolean, body: () => void) {
    const before = cloneTwins(this.twins);
    try {
      this.store.transaction(() => {
        body();
        if (!isKept) throw ROLL_BACK;
      });
    } catch (error) {
      if (error !== ROLL_BACK) throw error;
      this.twins.splice(0, Infinity, ...before);
    } finally {
      this.held = [];
    }
  }

  /** Has so much pending, until the transaction ends, that the store has its values report their changes. */
  crowd(isOn: boolean) {
    this.isCrowded = isOn;
    if (!isOn) return;
    this.store.root.crowd = Array(17_000).fill(0);
    for (let i = 0; i < 20; i++) this.store.count(this.schema.B.Class);
    delete this.store.root.crowd;
  }

  change(random: Random, size: number) {
    if (this.twins.length < size && (this.twins.length < 3 || random.chance(0.5)))
      return this.make(random);
    const twin = random.pick(this.twins);
    const [name, { spec }] = random.pick(Object.entries(this.schema[twin.className].fields));
    const choice = random.below(10);
    if (choice === 0) return this.delete(twin);
    if (choice < 4) return this.assign(twin, name, spec, random);
    const held = this.held.filter(
      ([owner, field, [value]]) => !owner.isDeleted && owner.values[field] === value,
    );
    // In a crowd, an assignment into a value that was not just read from its field may be seen late.
    const isHeld = choice < 6 && held.length > 0 && !this.isCrowded;
    this.edit(
      isHeld ? random.pick(held)[2] : [twin.values[name], this.objectOf(twin)[name], spec],
      random,
    );
  }

  make(random: Random) {
    const className = random.pick(['A', 'A', 'B', 'B', 'SubA']);
    const { Class, fields } = this.schema[className];
    const twin = new Twin(className, 1 + Math.max(0, ...this.twins.map(({ key }) => key)));
    for (const [name, { spec }] of Object.entries(fields))
      twin.values[name] = this.valueFor(spec, random);
    twin.values.key = twin.key;
    const values = this.toStore(twin.values) as Values;
    const isNew = random.chance(0.6);
    const object = isNew
      ? this.store.add(Object.assign(new (Class as new () => Values)(), values))
      : this.store.create(Class, values);
    twin.id = this.store.idOf(object);
    this.twins.push(twin);
    for (const [name, { spec }] of isNew ? Object.entries(fields) : [])
      this.held.push([twin, name, [twin.values[name], values[name], spec]]);
  }

  /** The store's objects, as twins. */
  read() {
    const { store, schema } = this;
    const twins = new Map<object, Twin>();
    for (const [className, { Class }] of Object.entries(schema)) {
      for (const object of store.all(Class))
        twins.set(
          object,
          Object.assign(new Twin(className, object.key as number), { id: store.idOf(object) }),
        );
    }
    const twinOf = (object: object) =>
      twins.get(object) ?? Object.assign(new Twin('', 0), { isDeleted: true });
    for (const [object, twin] of twins) twin.values = mapValue({ ...object }, twinOf) as Values;
    return [...twins.values()];
  }

  /** The store equals the model, no governed reference dangles, and each back-link and list of referrers equals a scan. */
  check(random?: Random) {
    const { schema, twins, store } = this;
    const stored = this.read();
    for (const { className, values } of stored) {
      for (const [name, { onDelete }] of Object.entries(schema[className].fields))
        if (onDelete && referencesIn(values[name]).some(({ isDeleted }) => isDeleted))
          throw new Error(`${className}.${name} dangles`);
    }
    expect(describeTwins(stored)).toEqual(describeTwins(twins));
    for (const twin of random ? random.shuffled(twins).slice(0, 3) : twins) {
      const object = this.objectOf(twin);
      for (const link of Object.keys(schema[twin.className].backlinks)) {
        const ids = referrersOf(schema, twins, twin, link).map(({ id }) => id);
        const set = object[link] as ReadonlySet<object>;
        expect(
          [set.size, ...Array.from(set, (each) => store.idOf(each))],
          `the back-link ${link}`,
        ).toEqual([ids.length, ...ids]);
      }
      const places = twins.flatMap(({ id, values }) =>
        Object.keys(values).flatMap((field) =>
          referencesIn(values[field]).includes(twin) ? `${id} ${field}` : [],
        ),
      );
      const found = store
        .referrers(object)
        .map((each) => `${store.idOf(each.object)} ${each.field}`);
      expect(found, 'the referrers').toEqual(places.sort());
    }
  }

  private delete(twin: Twin) {
    const object = this.objectOf(twin);
    const count = deleteTwin(this.schema, this.twins, twin);
    this.tally[count === 0 ? 'refusals' : count === 1 ? 'deletes' : 'cascades']++;
    try {
      this.store.delete(object);
    } catch (error) {
      if (count > 0 || (error as { code?: string }).code !== 'STILL_REFERENCED') throw error;
      return;
    }
    if (count === 0) throw new Error('a delete should have been refused');
  }

  private assign(twin: Twin, name: string, spec: Spec, random: Random) {
    const value = (twin.values[name] = this.valueFor(spec, random));
    const stored = (this.objectOf(twin)[name] = this.toStore(value));
    if (this.keepsValuesLive) this.held.push([twin, name, [value, stored, spec]]);
  }

  /** In place. */
  private edit([model, stored, spec]: Pair, random: Random): void {
    const both = <T>(value: unknown, apply: (target: T, value: never) => unknown) => {
      if (value === NONE) return;
      const inStore = this.toStore(value);
      apply(model as T, value as never);
      apply(stored as T, inStore as never);
    };
    const elementSpec =
      'element' in spec ? spec.element : ({ is: 'ref', target: 'B', isOptional: true } as const);
    const element = this.valueFor(elementSpec, random);
    if (model instanceof Date)
      return both<Date>(random.pick([-1, 0, 5]), (date, time) => date.setTime(time));
    if (model instanceof Uint8Array && model.length > 0)
      return both<Uint8Array>(random.pick([0, 255]), (bytes, byte) => (bytes[0] = byte));
    if (model instanceof Set || model instanceof Map) {
      if (random.chance(0.1)) return both<Set<unknown>>(0, (table) => table.clear());
      if (random.chance(0.4)) return both<Set<unknown>>(element, (table, key) => table.delete(key));
      if (spec.is !== 'map') return both<Set<unknown>>(element, (set, key) => set.add(key));
      const entry = [element, this.valueFor(spec.value, random)];
      if (!entry.includes(NONE))
        both<Map<unknown, unknown>>(entry, (map, pair: unknown[]) => map.set(pair[0], pair[1]));
    } else if (Array.isArray(model)) {
      const i = random.below(model.length);
      const isDeep =
        typeof model[i] === 'object' && !(model[i] instanceof Twin) && random.chance(0.5);
      if (isDeep) return this.edit([model[i], (stored as unknown[])[i], elementSpec], random);
      const edits: ((list: unknown[], value: unknown) => unknown)[] = [
        (list, value) => list.push(value),
        (list, value) => list.unshift(value),
        (list, value) => (list[i] = value),
        (list, value) => list.splice(i, 2, value),
        (list) => list.pop(),
        (list) => list.shift(),
        (list) => (list.length = i),
      ];
      // Those that would write a reference to a deleted object again.
      if (!referencesIn(model).some(({ isDeleted }) => isDeleted))
        edits.push((list) => list.reverse());
      both(element, random.pick(edits));
    } else if (isPlain(model)) {
      const name = random.pick(['n', 'to']);
      const member = spec.is === 'struct' ? spec.members[name] : elementSpec;
      both<Values>(this.valueFor(member, random), (object, value) => (object[name] = value));
    }
  }
}

export function describeTwins(twins: readonly Twin[]) {
  const flat = (_: string, value: unknown) => {
    if (value instanceof Set || value instanceof Map || value instanceof Uint8Array)
      return [value.constructor.name, ...value];
    if (isPlain(value)) return Object.entries(value).sort(([a], [b]) => (a < b ? -1 : 1));
    return typeof value === 'object' || typeof value === 'string'
      ? value
      : `${typeof value} ${value}`;
  };
  const nameOf = ({ isDeleted, id }: Twin) => (isDeleted ? 'deleted' : `#${id}`);
  return twins
    .map(
      ({ id, className, values }) =>
        `${id} ${className} ${JSON.stringify(mapValue(values, nameOf), flat)}`,
    )
    .sort();
}
