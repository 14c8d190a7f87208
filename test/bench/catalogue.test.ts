import { expect, test } from 'vitest';
import type { Entry } from '../../bench/packages/catalogue.js';
import { generateWorkload } from '../../dist/bench/packages/generate.js';
import { slowTest } from '../support/soak.js';
import { reachedFrom } from './reach.js';

/** Within a tenth. */
const about = (wanted: number) => expect.closeTo(wanted, -Math.log10(wanted / 5));

function popularity(items: string[]) {
  const counts = new Map<string, number>();
  for (const item of items) counts.set(item, (counts.get(item) ?? 0) + 1);
  const falling = [...counts.values()].sort((a, b) => b - a);
  return [falling.length, ...[0, 9, 99, 999].map((rank) => falling[rank])];
}

slowTest("the full catalogue has the shape of Debian's index", () => {
  const { catalogue, nextEdition, questions } = generateWorkload(63_600, 1);
  const mean = (of: (entry: Entry) => number) =>
    catalogue.reduce((sum, entry) => sum + of(entry), 0) / catalogue.length;
  const distinct = (key: keyof Entry) => new Set(catalogue.map((entry) => entry[key])).size;
  expect((['name', 'section', 'maintainer'] as const).map(distinct)).toEqual([63_600, 58, 2250]);
  expect([
    mean(({ name }) => name.length),
    mean(({ hash }) => hash.length),
    mean(({ description }) => description.length),
    mean(({ description }) => description.split(' ').length),
    mean(({ homepage }) => homepage?.length ?? 0) / mean(({ homepage }) => Number(!!homepage)),
    mean(({ tags }) => tags.length),
  ]).toEqual([17, 16, 46, 6.5, 35, 1.7].map(about));

  const deps = catalogue.flatMap((entry) => entry.deps);
  const degrees = Uint16Array.from(catalogue, (entry) => entry.deps.length).sort();
  const constrained = deps.filter(({ constraint }) => constraint);
  expect([deps.length, constrained.length]).toEqual([318_000, 159_000].map(about));
  expect([degrees[31_800], degrees[57_240] < 12, degrees.at(-1)]).toEqual([3, true, 650]);
  expect(popularity(deps.map(({ target }) => target))).toEqual(
    [42_000, 21_800, 1500, 260, 36].map(about),
  );
  expect(popularity(catalogue.flatMap(({ description }) => description.split(' ')))).toEqual(
    [20_800, 25_900, 3700, 500, 54].map(about),
  );
  expect([
    reachedFrom(catalogue, 'targets')(questions.closureOf).size,
    reachedFrom(catalogue, 'dependants')(questions.commonestTarget).size,
  ]).toEqual([2400, 50_000].map(about));

  const hashes = new Map(catalogue.map(({ name, hash }) => [name, hash]));
  const differing = nextEdition.filter(({ name, hash }) => hashes.get(name) !== hash);
  const added = differing.filter(({ name }) => !hashes.has(name)).length;
  expect([differing.length - added, added, nextEdition.length]).toEqual([1272, 318, 63_600]);
});

test('the seed decides the catalogue', () => {
  expect(generateWorkload(100, 7)).toEqual(generateWorkload(100, 7));
  expect(generateWorkload(100, 7).catalogue).not.toEqual(generateWorkload(100, 8).catalogue);
});
