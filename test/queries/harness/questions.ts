/** Random queries, with twins where objects are to go. */
import type { Random } from '../../../quickstore/recovery/crash-test/random.js';
import { WHERE } from './answers.js';
import { isPlain, type Values } from './model.js';
import { isComparable, TEXTS, type Spec } from './schema.js';
import type { World } from './world.js';

const PHRASES = [
  'crash',
  'on CRASH',
  'cra*',
  'start o*',
  'ete',
  'strasse',
  'οδοσ',
  '日本語',
  'a',
  '',
  '…',
];

export class Questions {
  constructor(
    private readonly world: World,
    private readonly random: Random,
  ) {}

  query(className: string) {
    const { random } = this;
    const names = this.some(
      [...this.fieldsOf(className, isComparable), ['$id', undefined]],
      [0, 1, 1, 1, 2, 3],
    );
    const usual = random.pick(['asc', 'desc']);
    const terms = names.map(([name, spec]) => {
      const sort = random.chance(0.8) ? usual : 'asc';
      return {
        [name]:
          spec?.is === 'atom' && spec.isText && random.chance(0.5)
            ? { sort, ignoreCase: true }
            : sort,
      };
    });
    const orderBy = random.chance(0.5) ? terms : Object.assign({}, ...terms);
    return {
      where: this.where(this.membersOf(className), 0),
      orderBy,
      isOrdered: terms.length > 0,
    };
  }

  aggregation(className: string) {
    const names = (test: (spec: Spec) => boolean) =>
      this.some(this.fieldsOf(className, test), [0, 1, 1, 2]).map(([name]) => name);
    const [ordered, summable] = [
      (spec: Spec) => spec.is === 'atom' || spec.is === 'ref',
      (spec: Spec) => spec.is === 'atom' && !!spec.isSummable,
    ];
    const lists = {
      by: names(ordered),
      sum: names(summable),
      avg: names(summable),
      min: names(ordered),
      max: names(ordered),
    };
    return {
      where: this.random.chance(0.5) ? {} : this.where(this.membersOf(className), 1),
      count: this.random.chance(0.7),
      ...Object.fromEntries(this.some(Object.entries(lists), [1, 2, 5])),
    };
  }

  shape(members: [string, Spec | undefined][] | string, depth = 0): Values {
    const all = typeof members === 'string' ? this.membersOf(members) : members;
    const inner = (spec: Spec | undefined): unknown => {
      if (!spec || depth > 1 || this.random.chance(0.3)) return true;
      if (spec.is === 'ref')
        return { ...this.shape(spec.target, depth + 1), [WHERE]: spec.isOptional };
      if (spec.is === 'struct') return this.shape(Object.entries(spec.members), depth + 1);
      return spec.is === 'map' ? inner(spec.value) : 'element' in spec ? inner(spec.element) : true;
    };
    return Object.fromEntries(this.some(all, [1, 2, 4]).map(([name, spec]) => [name, inner(spec)]));
  }

  private some<T>(all: readonly T[], counts: number[]) {
    return this.random.shuffled(all).slice(0, this.random.pick(counts));
  }

  private fieldsOf(className: string, test: (spec: Spec) => boolean) {
    return Object.entries(this.world.schema[className].fields).flatMap(
      ([name, { spec }]): [string, Spec | undefined][] => (test(spec) ? [[name, spec]] : []),
    );
  }

  /** The id has no spec. */
  private membersOf(className: string): [string, Spec | undefined][] {
    const links = Object.entries(this.world.schema[className].backlinks).map(
      ([name, [target]]): [string, Spec] => [
        name,
        { is: 'set', element: { is: 'ref', target, isOptional: false } },
      ],
    );
    return [...this.fieldsOf(className, () => true), ...links, ['$id', undefined]];
  }

  private where(members: [string, Spec | undefined][], depth: number): Values {
    const { random } = this;
    const ids: Spec = {
      is: 'atom',
      type: undefined!,
      values: ['nonsense', '0', ...this.world.twins.map(({ id }) => id)],
    };
    const where: Values = { [WHERE]: true };
    for (const [name, spec = ids] of this.some(
      members,
      depth > 0 ? [0, 1, 1, 1, 1, 2] : [0, 1, 1, 2, 2, 3],
    ))
      where[name] = this.test(spec, depth);
    if (depth > 2 || random.chance(depth > 0 ? 0.9 : 0.7)) return where;
    const inner = () => this.where(members, depth + 1);
    const logic = random.pick(['OR', 'OR', 'OR', 'AND', 'NOT']);
    return {
      ...where,
      [logic]:
        logic === 'NOT' ? inner() : Array.from({ length: random.pick([0, 1, 2, 2, 2, 3]) }, inner),
    };
  }

  private operand(spec: Spec): unknown {
    const value = this.world.valueFor(
      spec.is === 'ref' ? { ...spec, isOptional: true } : spec,
      this.random,
    );
    return Array.isArray(value) || isPlain(value) ? null : value;
  }

  private inside(spec: Spec, depth: number) {
    if (spec.is === 'ref') return this.where(this.membersOf(spec.target), depth + 1);
    // In a `t.any`, an empty one would be taken for operators.
    if (spec.is !== 'struct') return { [WHERE]: true, n: this.test(spec, depth + 1) };
    return this.where(Object.entries(spec.members), depth + 1);
  }

  private test(spec: Spec, depth: number): unknown {
    const { random } = this;
    const isAny = spec.is === 'any';
    if (
      spec.is === 'struct' ||
      ((spec.is === 'ref' || isAny) && depth < 3 && random.chance(isAny ? 0.2 : 0.5))
    )
      return { is: this.inside(spec, depth) };
    if (!isComparable(spec) || (isAny && depth < 3 && random.chance(0.3)))
      return this.collectionTest('element' in spec ? spec.element : spec, depth);
    if (random.chance(0.35)) return this.operand(spec);
    const isText = isAny || (spec.is === 'atom' && !!spec.isText);
    const one = () => this.operand(spec) ?? null;
    const list = () => Array.from({ length: random.below(5) }, () => this.operand(spec));
    const part = () => random.pick(TEXTS).slice(0, random.between(1, 4));
    const phrase = () => random.pick(PHRASES);
    const operators = {
      equals: one,
      ne: one,
      in: list,
      notIn: list,
      gt: one,
      gte: one,
      lt: one,
      lte: one,
    };
    const textual = { startsWith: part, endsWith: part, contains: part, matches: phrase };
    const chosen = this.some(Object.entries({ ...operators, ...(isText && textual) }), [1, 1, 2]);
    const test = Object.fromEntries(chosen.map(([operator, make]) => [operator, make()]));
    if (isText && random.chance(0.25)) return { matches: phrase() };
    return isText && random.chance(0.4) ? { ...test, ignoreCase: true } : test;
  }

  private collectionTest(element: Spec, depth: number): Values {
    const { random } = this;
    const list = () => Array.from({ length: random.below(3) }, () => this.operand(element));
    if (isComparable(element) && random.chance(0.55)) {
      const test = random.pick([
        { has: this.operand(element) },
        { has: this.operand(element) },
        { hasSome: list() },
        { hasEvery: list() },
      ]);
      return element.is === 'atom' && element.isText && random.chance(0.2)
        ? { ...test, ignoreCase: true }
        : test;
    }
    if (depth > 2 || random.chance(0.15)) return { isEmpty: random.chance(0.5) };
    const hasFields = element.is === 'ref' || element.is === 'struct';
    return {
      [random.pick(['some', 'some', 'every', 'none'])]: hasFields
        ? this.inside(element, depth)
        : this.test(element, depth + 1),
    };
  }
}
