/** Words and case, under other versions of ICU and other locales. */
import { execFileSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { expect, test } from 'vitest';
import { foldCase } from '../../quickstore/format/fold-case.js';
import { segmentedWordsOf, wordsOf } from '../../quickstore/format/words.js';
import { Random } from '../../quickstore/recovery/crash-test/random.js';
import { PROJECT, scratch } from '../support/stores.js';

test('every character folds as in Unicode 14, whatever this Node has, and folds no further', () => {
  const folded: string[] = [];
  for (let code = 0; code <= 0x10ffff; code++)
    if (code < 0xd800 || code > 0xdfff) folded.push(foldCase(String.fromCodePoint(code)));
  const text = folded.join(' ');
  // Worked out from the case mappings of Python 3.11, which has that version.
  expect(createHash('sha256').update(text).digest('hex')).toBe(
    'daea20e0dcabd480128be91f4b555035497cdbd59f59e93c3a1a190dec769fed',
  );
  expect(foldCase(text) === text).toBe(true);
});

test('the words of ASCII text are those that Intl.Segmenter finds', () => {
  const random = new Random(1);
  const pieces = [...'abZ019_.,;:\'"-@/ \n\0#', 'word'];
  for (let round = 0; round < 5000; round++) {
    const text = Array.from({ length: random.between(1, 9) }, () => random.pick(pieces)).join('');
    expect(wordsOf(text), JSON.stringify(text)).toEqual(segmentedWordsOf(text));
  }
});

test.each([
  ['Crème BRÛLÉE, naïve Straße', 'creme brulee naive strasse'],
  ['l’été İstanbul Łódź', "l'ete istanbul lodz"],
  ['Привет, МИР', 'привет мир'],
  ['東京に行く', '東京 に 行く'],
  ['ภาษาไทยง่าย', 'ภาษา ไทย ง่าย'],
  ['😀 ＡＢＣ ﬁn', 'abc fin'],
])('%s has the words %s', (text, words) => {
  expect(wordsOf(text).join(' ')).toBe(words);
  expect(wordsOf(`${text} `.repeat(300))).toHaveLength(300 * words.split(' ').length);
});

/** An ICU that takes each character beyond ASCII for a word. */
const OTHER_ICU = `Object.defineProperty(process.versions, 'icu', { value: '1.0' });
  Intl.Segmenter = class { segment = (text) => (text.match(/\\w+|./gsu) ?? []).map((segment) => ({ segment, isWordLike: /\\p{L}/u.test(segment) })); };`;

/** Runs a step, and gives how many texts each phrase matches: by the index, and by a field that has none. */
function inProcess(directory: string, prelude: string, options: object, step: string, env = {}) {
  const source = `${prelude}
    const { define, openStore, t } = await import('./dist/quickstore/index.js');
    const fields = { text: { type: t.string, index: 'text' }, name: { type: t.string, index: 'ignoreCase' }, plain: t.string };
    const Note = define(class {}, { name: 'Note', fields });
    const store = openStore(${JSON.stringify(directory)}, { classes: [Note], ...${JSON.stringify(options)} });
    const valuesOf = (text) => ({ text, name: text, plain: text });
    ${step};
    const counts = (field) => ['東京', '京', 'title', '行*'].map((matches) => store.count(Note, { where: { [field]: { matches } } }));
    console.log(JSON.stringify({
      indexed: counts('text'), scanned: counts('plain'), problems: store.verify().problems,
      folded: store.count(Note, { where: { name: { equals: 'title', ignoreCase: true } } }),
      filters: store.explain(Note, { where: { text: { matches: 'title' } } }).filters,
    }));
    store.close();`;
  const output = execFileSync(process.execPath, ['--input-type=module', '-e', source], {
    cwd: PROJECT,
    env: { ...process.env, ...env },
  });
  const { indexed, scanned, problems, ...rest } = JSON.parse(String(output));
  expect([indexed, problems]).toEqual([scanned, []]);
  return { counts: indexed, ...rest };
}

test('a text index is right under another ICU or locale, and is split again by whoever writes', () => {
  const directory = scratch();
  const fill = `store.transaction(() => store.load(Note, ['東京に行く', '京都', 'TITLE', '東京 title'].map(valuesOf)))`;
  const edit = `store.transaction(() => Object.assign(store.findOne(Note, { where: { plain: '京都' } }), valuesOf('京 東')))`;
  const ours = { counts: [2, 0, 2, 1], folded: 1, filters: [] };
  const theirs = { ...ours, counts: [2, 3, 2, 1] };
  expect(inProcess(directory, '', {}, fill)).toEqual(ours);
  expect(inProcess(directory, '', { readOnly: true }, '', { LC_ALL: 'tr_TR.UTF-8' })).toEqual(ours);
  expect(inProcess(directory, OTHER_ICU, { readOnly: true }, '')).toEqual({
    ...theirs,
    filters: ['text'],
  });
  expect(inProcess(directory, OTHER_ICU, {}, edit)).toEqual({ ...theirs, counts: [3, 3, 2, 1] });
  expect(inProcess(directory, '', { readOnly: true }, '')).toEqual({
    ...ours,
    counts: [2, 1, 2, 1],
    filters: ['text'],
  });
  expect(inProcess(directory, '', {}, '')).toEqual({ ...ours, counts: [2, 1, 2, 1] });
});
