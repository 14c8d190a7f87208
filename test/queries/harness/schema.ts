/** Random schemas: two classes and a subclass, with fields of every sort, indexes, rules and back-links. */
import { define, t, type Class, type Type } from '../../../quickstore/index.js';
import type { Random } from '../../../quickstore/recovery/crash-test/random.js';

export type Spec =
  | { is: 'atom'; type: Type; values: unknown[]; isText?: boolean; isSummable?: boolean }
  | { is: 'any' }
  | { is: 'ref'; target: string; isOptional: boolean }
  | { is: 'list' | 'set'; element: Spec; isOptional?: boolean }
  | { is: 'map'; element: Spec; value: Spec }
  | { is: 'struct'; members: Record<string, Spec> };

export interface Field {
  spec: Spec;
  onDelete?: 'restrict' | 'clear' | 'cascade';
  owns?: boolean;
}

export interface ClassSpec {
  Class: Class<Record<string, unknown>>;
  /** Its own name, and its subclass's. */
  family: string[];
  fields: Record<string, Field>;
  backlinks: Record<string, [source: string, field: string]>;
}

export type Schema = Record<string, ClassSpec>;

export const TEXTS = [
  ...['', 'a', 'A', 'ab', 'Ab c', 'a\0', 'b', 'crash on start', 'Crash, crashed', 'on and ON'],
  ...['Straße', 'STRASSE', 'été café', 'Ete', 'ΟΔΟΣ', 'οδος on', '日本語の文章', '\ud800', '😀 a'],
  `${'long '.repeat(2000)}start`,
];

const atom = (type: Type, values: unknown[], traits = {}): Spec => ({
  is: 'atom',
  type,
  values,
  ...traits,
});
const TEXT = atom(t.string, TEXTS, { isText: true });
const SMALL = atom(t.int8, [-1, 0, 1, 2], { isSummable: true });
const DATE = atom(t.date, [new Date(-1), new Date(0), new Date(5)]);
const ATOMS = [
  TEXT,
  SMALL,
  DATE,
  atom(t.optional(t.string), [null, undefined, ...TEXTS], { isText: true }),
  atom(t.optional(t.number), [null, undefined, NaN, -1, -0, 0, 0.1, 1.5, 2 ** 53], {
    isSummable: true,
  }),
  atom(t.number, [0.1, 0.2, 0.3, 1e16, -1e16, 3], { isSummable: true }),
  atom(t.bigint, [-(2n ** 70n), 0n, 1n, 2n ** 53n + 1n], { isSummable: true }),
  atom(t.boolean, [true, false]),
  atom(t.enum(['open', 'Shut']), ['open', 'Shut'], { isText: true }),
  atom(t.bytes, [Uint8Array.of(), Uint8Array.of(0), Uint8Array.of(0, 255)]),
];

export function holdsReferences(spec: Spec): boolean {
  return /"is":"(ref|any)"/.test(
    JSON.stringify(spec, (key, value) => (key === 'values' ? 0 : value)),
  );
}

export const isComparable = ({ is }: Spec) => is === 'atom' || is === 'ref' || is === 'any';

function randomSpec(random: Random): Spec {
  const ref = (isOptional: boolean): Spec => ({
    is: 'ref',
    target: random.pick(['A', 'B', 'B', 'SubA']),
    isOptional,
  });
  const struct = (isOptional: boolean): Spec => ({
    is: 'struct',
    members: { n: SMALL, s: TEXT, to: ref(isOptional) },
  });
  return random.pick<() => Spec>([
    () => random.pick(ATOMS),
    () => random.pick(ATOMS),
    () => TEXT,
    () => ({ is: 'any' }),
    () => ref(true),
    () => ref(true),
    () => ({
      is: 'list',
      element: random.pick([TEXT, SMALL, DATE, ATOMS[4]]),
      isOptional: random.chance(0.3),
    }),
    () => ({ is: 'set', element: random.pick([TEXT, SMALL]) }),
    () => ({ is: random.pick(['list', 'set'] as const), element: ref(false) }),
    () => ({
      is: 'list',
      element: random.pick([struct(false), struct(true), { is: 'list', element: ref(false) }]),
    }),
    () => ({
      is: 'map',
      element: random.pick([TEXT, ref(false)]),
      value: random.pick([SMALL, ref(false)]),
    }),
    () => struct(true),
  ])();
}

/** `isIndexed` changes nothing but the indexes that it declares. */
export function randomSchema(random: Random, isIndexed: boolean, ruleChance: number): Schema {
  const schema: Schema = {};
  const typeOf = (spec: Spec): Type => {
    const optionalIf = (isOptional: boolean | undefined, type: Type) =>
      isOptional ? t.optional(type) : type;
    if (spec.is === 'atom') return spec.type;
    if (spec.is === 'any') return t.any;
    if (spec.is === 'ref')
      return optionalIf(
        spec.isOptional,
        t.ref(() => schema[spec.target].Class),
      );
    if (spec.is === 'map') return t.map(typeOf(spec.element), typeOf(spec.value));
    if (spec.is !== 'struct') return optionalIf(spec.isOptional, t[spec.is](typeOf(spec.element)));
    return t.struct(
      Object.fromEntries(Object.entries(spec.members).map(([name, each]) => [name, typeOf(each)])),
    );
  };
  const randomFields = (prefix: string, count: number) =>
    Object.fromEntries(
      Array.from({ length: count }, (_, i): [string, Field] => {
        const spec = randomSpec(random);
        if (!holdsReferences(spec) || !random.chance(ruleChance)) return [prefix + i, { spec }];
        const onDelete = random.pick([
          'restrict',
          'clear',
          'clear',
          'clear',
          'cascade',
          undefined,
        ] as const);
        return [prefix + i, { spec, onDelete, owns: random.chance(0.1) }];
      }),
    );
  const own = { A: randomFields('a', 7), B: randomFields('b', 6), SubA: randomFields('s', 2) };

  for (const [name, fields] of Object.entries(own)) {
    const parent = name === 'SubA' ? schema.A : undefined;
    const backlinks: ClassSpec['backlinks'] = {};
    for (const [source, all] of Object.entries({ ...own, SubA: { ...own.A, ...own.SubA } })) {
      for (const [field, { spec }] of Object.entries(all)) {
        const mayRefer =
          spec.is === 'any' ||
          JSON.stringify(spec, (key, value) => (key === 'values' ? 0 : value)).includes(
            `"target":"${name}"`,
          );
        if (mayRefer && random.chance(0.4))
          backlinks[`by${source}${field}To${name}`] = [source, field];
      }
    }
    const declared = Object.entries(fields).map(([field, { spec, onDelete, owns }]) => {
      const isString = spec.is === 'atom' && (spec.values.includes('ab') as boolean);
      const kinds = isComparable(spec)
        ? [true, true, 'hash', ...(isString ? ['text', 'text', 'ignoreCase', 'ignoreCase'] : [])]
        : 'element' in spec && isComparable(spec.element)
          ? ['each']
          : [];
      const index = random.pick([...kinds, ...kinds, false]);
      return [field, { type: typeOf(spec), onDelete, owns, index: isIndexed && index }];
    });
    const comparable = Object.entries({ ...parent?.fields, ...fields }).filter(([, { spec }]) =>
      isComparable(spec),
    );
    const pairs = [2, 3].map((length) => ({
      fields: random
        .shuffled(comparable)
        .slice(0, length)
        .map(([field]) => field),
    }));
    const Class = define(parent ? class extends (parent.Class as ObjectConstructor) {} : class {}, {
      name,
      fields: {
        ...(!parent && { key: { type: t.int32, index: isIndexed && 'unique' } }),
        ...Object.fromEntries(declared),
      },
      indexes: isIndexed ? pairs.filter(({ fields }, i) => fields.length === i + 2) : [],
      backlinks: Object.fromEntries(
        Object.entries(backlinks).map(([link, [source, field]]) => [
          link,
          [() => schema[source].Class, field],
        ]),
      ),
    }) as ClassSpec['Class'];
    schema[name] = {
      Class,
      family: name === 'A' ? ['A', 'SubA'] : [name],
      fields: { ...parent?.fields, ...fields },
      backlinks: { ...parent?.backlinks, ...backlinks },
    };
  }
  return schema;
}

export const classesOf = (schema: Schema) => Object.values(schema).map(({ Class }) => Class);
