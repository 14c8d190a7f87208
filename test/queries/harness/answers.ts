/** What the manual says that queries give, in plain JavaScript. */
import { isPlain, referrersOf, Twin, type Values } from './model.js';
import type { Schema } from './schema.js';

/* eslint-disable @typescript-eslint/no-explicit-any */

const fold = (value: any) =>
  typeof value === 'string' ? value.toUpperCase().toLowerCase().replaceAll('ς', 'σ') : value;

const SEGMENTER = new Intl.Segmenter('en', { granularity: 'word' });
const words = new Map<string, string[]>();
function wordsOf(text: string) {
  const plain = (word: string) =>
    fold(word.normalize('NFD').replace(/[\u0300-\u036f]/g, '')).normalize();
  if (!words.has(text))
    words.set(
      text,
      [...SEGMENTER.segment(text)].flatMap((each) => (each.isWordLike ? plain(each.segment) : [])),
    );
  return words.get(text)!;
}

const BLANK = 0;
const OTHER = 8;
function rankOf(value: any) {
  if (value === null || value === undefined || value !== value) return BLANK;
  const name = typeof value === 'object' ? value.constructor.name : typeof value;
  return (
    ['boolean', 'number', 'bigint', 'Date', 'string', 'Uint8Array', 'Twin'].indexOf(name) + 1 ||
    OTHER
  );
}

export function compare(a: any, b: any): number {
  const rank = rankOf(a);
  if (rank !== rankOf(b) || rank === BLANK || rank === OTHER) return rank - rankOf(b);
  if (a instanceof Uint8Array) return Buffer.compare(a, b);
  return a instanceof Twin ? compare(a.id, b.id) : a < b ? -1 : a > b ? 1 : 0;
}

const same = (a: any, b: any) =>
  rankOf(a) === BLANK ? [a].includes(b) : rankOf(a) !== OTHER && compare(a, b) === 0;
const ranged = (test: (order: number) => boolean) => (value: any, bound: any) =>
  rankOf(value) !== BLANK && rankOf(value) === rankOf(bound) && test(compare(value, bound));
const textual =
  (test: (value: string, operand: string) => boolean) => (value: any, operand: string) =>
    typeof value === 'string' && test(value, operand);

const COMPARISONS: Record<string, (value: any, operand: any) => boolean> = {
  equals: same,
  ne: (value, other) => !same(value, other),
  in: (value, list: any[]) => list.some((each) => same(value, each)),
  notIn: (value, list: any[]) => !list.some((each) => same(value, each)),
  gt: ranged((order) => order > 0),
  gte: ranged((order) => order >= 0),
  lt: ranged((order) => order < 0),
  lte: ranged((order) => order <= 0),
  startsWith: textual((value, part) => value.startsWith(part)),
  endsWith: textual((value, part) => value.endsWith(part)),
  contains: textual((value, part) => value.includes(part)),
};

const elementsOf = (value: any): any[] =>
  Array.isArray(value)
    ? value
    : value instanceof Set || value instanceof Map
      ? [...value.keys()]
      : [];

/** The generator marks each `where`, as only the types tell one from operators. */
export const WHERE = Symbol('where');

export class Answers {
  constructor(
    private readonly schema: Schema,
    private readonly twins: readonly Twin[],
  ) {}

  find(className: string, { where = {}, orderBy = [] }: any): Twin[] {
    const terms = [orderBy].flat().flatMap((each) => Object.entries<any>(each));
    const order = (a: Twin, b: Twin) => {
      for (const [name, way] of terms) {
        const [x, y] = [a, b].map((twin) =>
          way.ignoreCase ? fold(this.member(twin, name)) : this.member(twin, name),
        );
        if (compare(x, y) !== 0) return compare(x, y) * ((way.sort ?? way) === 'asc' ? 1 : -1);
      }
      return compare(a, b);
    };
    const { family } = this.schema[className];
    return this.twins
      .filter((twin) => family.includes(twin.className) && this.matches(twin, where))
      .sort(order);
  }

  aggregate(className: string, { where, by, count, ...totals }: any) {
    const keysOf = (twin: Twin) => (by ?? []).map((name: string) => twin.values[name] ?? null);
    const groups: { keys: any[]; twins: Twin[] }[] = by?.length ? [] : [{ keys: [], twins: [] }];
    for (const twin of this.find(className, { where })) {
      const group = groups.find(({ keys }) =>
        keysOf(twin).every((key: any, i: number) => same(key, keys[i])),
      );
      if (!group?.twins.push(twin)) groups.push({ keys: keysOf(twin), twins: [twin] });
    }
    const orderOf = (a: any, b: any) => compare(a, b) || Number(a !== a) - Number(b !== b);
    groups.sort(
      (a, b) => a.keys.map((key, i) => orderOf(key, b.keys[i])).find((order) => order) ?? 0,
    );
    const object = (names: string[], value: (name: string, i: number) => any) =>
      Object.fromEntries(names.map((name, i) => [name, value(name, i) === 0 ? 0 : value(name, i)]));
    return groups.map(({ keys, twins }) => {
      const row: Values = {
        ...(by && { by: object(by, (_, i) => keys[i]) }),
        ...(count && { count: twins.length }),
      };
      for (const [option, names] of Object.entries<string[]>(totals)) {
        row[option] = object(names, (name) => {
          const values: any[] = twins
            .map((twin) => twin.values[name])
            .filter((value) => value !== null && value !== undefined);
          const sorted = values.filter((value) => value === value).sort(compare);
          if (option === 'min' || option === 'max')
            return sorted.at(option === 'min' ? 0 : -1) ?? null;
          return values.length === 0
            ? null
            : option === 'sum'
              ? exactSum(values)
              : Number(exactSum(values)) / values.length;
        });
      }
      return row;
    });
  }

  /** It throws where a reference that cannot be null leads to a deleted object. */
  select(value: any, shape: any, mayBeNull = false): any {
    if (Array.isArray(value) || value instanceof Set)
      return Array.from(value, (each) => this.select(each, shape));
    if (value instanceof Map)
      return new Map(
        Array.from(value, ([key, each]) => [this.select(key, true), this.select(each, shape)]),
      );
    if (!(value instanceof Twin || isPlain(value))) return value;
    if (value instanceof Twin && shape === true) return { $id: value.id };
    if (value instanceof Twin && value.isDeleted) {
      if (mayBeNull) return null;
      throw new Error('OBJECT_DELETED');
    }
    const parts =
      shape === true ? Object.keys(value).map((name) => [name, true]) : Object.entries(shape);
    return Object.fromEntries(
      (parts as [string, any][]).map(([name, inner]) => [
        name,
        this.select(this.member(value, name), inner, inner[WHERE]),
      ]),
    );
  }

  private member(holder: Twin | Values, name: string): any {
    if (!(holder instanceof Twin)) return holder[name];
    if (name === '$id') return holder.id;
    return name.startsWith('by')
      ? referrersOf(this.schema, this.twins, holder, name)
      : holder.values[name];
  }

  private matches(holder: any, where: any): boolean {
    if (holder instanceof Twin ? holder.isDeleted : !isPlain(holder)) return false;
    return Object.entries<any>(where).every(([name, given]) => {
      if (name === 'AND') return given.every((each: any) => this.matches(holder, each));
      if (name === 'OR') return given.some((each: any) => this.matches(holder, each));
      return name === 'NOT'
        ? !this.matches(holder, given)
        : this.passes(this.member(holder, name), given);
    });
  }

  private passes(value: any, given: any): boolean {
    if (!isPlain(given)) return same(value, given);
    if (WHERE in given) return this.matches(value, given);
    const { ignoreCase, ...operators } = given;
    const loose = (each: any) =>
      !ignoreCase ? each : Array.isArray(each) ? each.map(fold) : fold(each);
    const has = (wanted: any) => elementsOf(value).some((each) => same(loose(each), loose(wanted)));
    const count = (test: any) => elementsOf(value).filter((each) => this.passes(each, test)).length;
    return Object.entries<any>(operators).every(([operator, operand]) => {
      if (operator in COMPARISONS) return COMPARISONS[operator](loose(value), loose(operand));
      const isPrefix = (i: number) => operand.endsWith('*') && i === wordsOf(operand).length - 1;
      const hasWord = (word: string, i: number) =>
        wordsOf(value).some((each) => (isPrefix(i) ? each.startsWith(word) : each === word));
      return {
        matches: () => typeof value === 'string' && wordsOf(operand).every(hasWord),
        is: () => this.matches(value, operand),
        has: () => has(operand),
        hasSome: () => operand.some(has),
        hasEvery: () => operand.every(has),
        some: () => count(operand) > 0,
        every: () => count(operand) === elementsOf(value).length,
        none: () => count(operand) === 0,
        isEmpty: () => operand === (elementsOf(value).length === 0),
      }[operator]!();
    });
  }
}

/** The numbers that the schemas have are whole once they are scaled. */
function exactSum(values: any[]) {
  if (typeof values[0] === 'bigint') return values.reduce((a, b) => a + b);
  if (values.includes(NaN)) return NaN;
  return Number(values.reduce((sum, value) => sum + BigInt(value * 2 ** 60), 0n)) / 2 ** 60;
}
