import { expect, test } from 'vitest';
import type { Entry } from '../../bench/packages/catalogue.js';
import { answerOf, answerOfContents, checkAgreement } from '../../dist/bench/packages/answers.js';
import { cyclesOf } from '../../dist/bench/packages/components.js';
import { loadEngine } from '../../dist/bench/packages/engines.js';
import { generateWorkload } from '../../dist/bench/packages/generate.js';
import { QUERIES } from '../../dist/bench/packages/parameters.js';
import { PEERS } from '../support/peers.js';
import { scratch } from '../support/stores.js';
import { reachedFrom } from './reach.js';

const { catalogue, nextEdition, questions } = generateWorkload(200, 1);
const wordsIn = ({ description }: Entry) => [...new Set(description.split(' '))];

/** Worked out from the entries alone, in the slowest and plainest way. */
function expectedOf(entries: Entry[]) {
  const [down, up] = [reachedFrom(entries, 'targets'), reachedFrom(entries, 'dependants')];
  const names = (test: (entry: Entry) => boolean) => entries.filter(test).map(({ name }) => name);
  const cycles = entries.map(({ name }) => [...down(name)].filter((each) => up(name).has(each)));
  const sizes = new Map<string, number>();
  for (const { section, installedSize } of entries)
    sizes.set(section, (sizes.get(section) ?? 0) + installedSize);
  return {
    closure: down(questions.closureOf),
    'reverse-closure': up(questions.commonestTarget),
    cycles: new Set(
      cycles.filter(({ length }) => length > 1).map((cycle) => cycle.sort().join(' ')),
    ),
    search: names((entry) => questions.words.every((word) => wordsIn(entry).includes(word))),
    scan: names(({ description }) => description.includes(questions.scanFor)),
    sections: [...sizes].map((pair) => pair.join(' ')),
  };
}

function contentsOf(entries: Entry[]) {
  const pairs = (of: (entry: Entry) => string[]) =>
    entries.flatMap((entry) => of(entry).map((key): [string, string] => [key, entry.name]));
  const dependants = pairs(({ deps }) => deps.map(({ target }) => target));
  return answerOfContents({ entries, dependants, words: pairs(wordsIn) });
}

test.for([
  ['heap', false],
  ['quickstore', false],
  ['quickstore', true],
  ['linked', false],
  ['linked', true],
  ['sqlite', false],
  ['fts5', false],
] as const)('%s gives what the catalogue does (create: %s)', async ([name, creates], { skip }) => {
  skip(['sqlite', 'fts5'].includes(name) && !PEERS);
  const open = await loadEngine({ engine: name, creates, directory: scratch(), peers: PEERS! });
  const importer = open();
  importer.import(catalogue);
  importer.close();

  const engine = open();
  const expected = expectedOf(catalogue);
  for (const query of QUERIES) {
    expect([...expected[query]], query).not.toEqual([]);
    expect(engine[query](questions).sort(), query).toEqual([...expected[query]].sort());
  }
  const { deps } = catalogue.find((entry) => entry.name === questions.lookUp)!;
  expect(engine.dependenciesOf(questions.lookUp)).toEqual(deps);
  expect(answerOfContents(engine.contents())).toEqual(contentsOf(catalogue));
  engine.import(nextEdition);
  expect(answerOfContents(engine.contents())).toEqual(contentsOf(nextEdition));
  engine.close();
});

test('answers must agree in all but their order', () => {
  const check = (...lines: string[]) =>
    checkAgreement('scan', [
      ['quickstore', answerOf(['a', 'b'])],
      ['sqlite', answerOf(lines)],
    ]);
  check('b', 'a');
  expect(() => check('a', 'c')).toThrow(/scan gave different answers on quickstore and on sqlite/);
});

test('cycles that touch are one component, and those that only lead to one another are not', () => {
  const edges = [[1], [2, 3], [0, 1], [4], [3, 5], undefined, [6, 0], [4, 8], [7]];
  const cycles = cyclesOf(edges, edges.length).map((cycle) => cycle.sort().join(''));
  expect(cycles.sort()).toEqual(['012', '34', '78']);
});
