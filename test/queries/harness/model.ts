/** The objects of a store as plain JavaScript, with the delete rules as the manual gives them. */
import type { Schema, Spec } from './schema.js';

export type Values = Record<string, unknown>;

export class Twin {
  isDeleted = false;
  id = '';
  values: Values = {};

  constructor(
    readonly className: string,
    readonly key: number,
  ) {}
}

export const isPlain = (value: unknown): value is Values => value?.constructor === Object;

/** A deep copy, in which `other` stands in for each object of a class. */
export function mapValue(value: unknown, other: (object: never) => unknown): unknown {
  const inner = (each: unknown) => mapValue(each, other);
  if (typeof value !== 'object' || value === null) return value;
  if (value instanceof Date) return new Date(value.getTime());
  if (value instanceof Uint8Array) return Uint8Array.from(value);
  if (Array.isArray(value)) return Array.from(value, inner);
  if (value instanceof Set) return new Set(Array.from(value, inner));
  if (value instanceof Map)
    return new Map(Array.from(value, ([key, each]) => [inner(key), inner(each)]));
  if (!isPlain(value)) return other(value as never);
  return Object.fromEntries(Object.entries(value).map(([key, each]) => [key, inner(each)]));
}

export function referencesIn(value: unknown) {
  const found: Twin[] = [];
  mapValue(value, (twin) => found.push(twin));
  return found;
}

export function cloneTwins(twins: readonly Twin[]) {
  const copies = new Map<Twin, Twin>();
  const copyOf = (twin: Twin) => {
    if (!copies.has(twin))
      copies.set(twin, Object.assign(new Twin(twin.className, twin.key), twin));
    return copies.get(twin)!;
  };
  const result = twins.map(copyOf);
  for (const copy of result) copy.values = mapValue(copy.values, copyOf) as Values;
  return result;
}

export function referrersOf(schema: Schema, twins: readonly Twin[], target: Twin, link: string) {
  const [source, field] = schema[target.className].backlinks[link];
  const refers = ({ className, values }: Twin) =>
    schema[source].family.includes(className) && referencesIn(values[field]).includes(target);
  return twins.filter(refers).sort((a, b) => (a.id < b.id ? -1 : 1));
}

/** Gives how many went: 0, with nothing changed, if a rule refuses. */
export function deleteTwin(schema: Schema, twins: Twin[], first: Twin) {
  const going = new Set([first]);
  const fieldsOf = (twin: Twin) => Object.entries(schema[twin.className].fields);
  const follows = (twin: Twin, rule: string) =>
    fieldsOf(twin).some(
      ([name, { onDelete }]) =>
        onDelete === rule && referencesIn(twin.values[name]).some((each) => going.has(each)),
    );
  for (let size = 0; size < (size = going.size);) {
    for (const twin of twins) if (follows(twin, 'cascade')) going.add(twin);
    for (const twin of going) {
      for (const [name, { owns }] of fieldsOf(twin))
        for (const owned of owns ? referencesIn(twin.values[name]) : [])
          if (!owned.isDeleted) going.add(owned);
    }
  }
  const survivors = twins.filter((twin) => !going.has(twin));
  if (survivors.some((twin) => follows(twin, 'restrict'))) return 0;
  for (const twin of going) twin.isDeleted = true;
  twins.splice(0, Infinity, ...survivors);
  for (const twin of survivors) {
    for (const [name, { spec, onDelete }] of fieldsOf(twin))
      if (onDelete === 'clear' && mustGo(twin.values[name], spec)) twin.values[name] = null;
  }
  return going.size;
}

/** Clears inside the value, in place. */
function mustGo(value: unknown, spec: Spec): boolean {
  if (value instanceof Twin) return value.isDeleted;
  const element = 'element' in spec ? spec.element : spec;
  if (Array.isArray(value))
    value.splice(0, Infinity, ...value.filter((each) => !mustGo(each, element)));
  if (value instanceof Set || value instanceof Map)
    for (const [key, each] of value.entries())
      if (mustGo(key, element) || mustGo(each, element)) value.delete(key);
  for (const [name, each] of isPlain(value) ? Object.entries(value) : []) {
    const member = spec.is === 'struct' ? spec.members[name] : spec;
    if (!mustGo(each, member)) continue;
    if (member.is === 'ref' && !member.isOptional) return true;
    (value as Values)[name] = null;
  }
  return false;
}
