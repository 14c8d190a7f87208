/** Numbers and strings, in fields and in collections. A walk goes through the objects in order. */
import { field, persistent, t } from '../../quickstore/index.js';
import { Item, itemsFor, PER_OBJECT, type Way } from './way.js';

const [SHORT, LONG] = [10, 200];

@persistent('WithNumbers')
class WithNumbers extends Item {
  @field(t.list(t.number)) values: number[] = [];
}

@persistent('WithStrings')
class WithStrings extends Item {
  @field(t.list(t.string)) values: string[] = [];
}

@persistent('WithTexts')
class WithTexts extends Item {
  @field(t.string) a = '';
  @field(t.string) b = '';
  @field(t.string) c = '';
  @field(t.string) d = '';
  @field(t.string) e = '';
}

@persistent('WithLargeMap')
class WithLargeMap extends Item {
  @field(t.map(t.string, t.number)) entries = new Map<string, number>();
}

/** `fill` is given the numbers of the object's elements. */
function filled<T extends Item>(
  model: new (id: number) => T,
  fill: (item: T, numbers: number[]) => void,
): Pick<Way<T>, 'model' | 'make'> {
  const make = (elements: number): T[] => {
    const items = itemsFor(model, elements);
    for (const item of items)
      fill(
        item,
        Array.from({ length: PER_OBJECT }, (_, n) => PER_OBJECT * item.id + n),
      );
    return items;
  };
  return { model, make };
}

/** No two are alike. A join makes a flat string, as a parser does. */
function textOf(number: number, length: number): string {
  const digits = String(number);
  return ['text '.repeat(length / 5).slice(digits.length), digits].join('');
}

function lastCode(text: string): number {
  return text.charCodeAt(text.length - 1);
}

function texts(length: number): Way<WithTexts> {
  return {
    ...filled(WithTexts, (item, numbers) => {
      [item.a, item.b, item.c, item.d, item.e] = numbers.map((number) => textOf(number, length));
    }),
    walk(items) {
      let sum = 0;
      for (const { a, b, c, d, e } of items)
        sum += lastCode(a) + lastCode(b) + lastCode(c) + lastCode(d) + lastCode(e);
      return sum;
    },
  };
}

const numbers: Way<WithNumbers> = {
  ...filled(WithNumbers, (item, own) => (item.values = own.map((number) => number + 0.5))),
  walk(items) {
    let sum = 0;
    for (const item of items) for (const value of item.values) sum += value;
    return sum;
  },
};

const strings: Way<WithStrings> = {
  ...filled(WithStrings, (item, own) => (item.values = own.map((number) => textOf(number, SHORT)))),
  walk(items) {
    let sum = 0;
    for (const item of items) for (const value of item.values) sum += lastCode(value);
    return sum;
  },
};

const largeMap: Way<WithLargeMap> = {
  model: WithLargeMap,
  make(entries) {
    const item = new WithLargeMap(0);
    for (let number = 0; number < entries; number++)
      item.entries.set(textOf(number, SHORT), number);
    return [item];
  },
  walk([{ entries }]) {
    let sum = 0;
    for (const [key, value] of entries) sum += lastCode(key) + value;
    return sum;
  },
};

export const VALUES = {
  'list-of-numbers': numbers,
  'list-of-strings': strings,
  'short-string': texts(SHORT),
  'long-string': texts(LONG),
  'large-map': largeMap,
};
