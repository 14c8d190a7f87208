/** The released suite does test today's code, and an exception excuses no more than it says. */
import { spawnSync } from 'node:child_process';
import fs from 'node:fs';
import path from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import type { JsonTestResults } from 'vitest/reporters';
import { scratch } from '../support/stores.js';
import { patched } from './planted.js';
import { checkOutRelease, entriesOf, RELEASED, TODAY } from './release.js';
import { amend, type Exception } from './suite/amend.js';
import { lostLines, lostValues, spelledAsBefore } from './suite/gains.js';
import { stageSuite } from './suite/stage.js';

/** Runs some released tests, with a patch to today's main entry. Returns "status: title: failure" for each. */
function runSuite(patch: string, exceptions: Exception[], files: string[], titles: string) {
  const stage = stageSuite('planted', exceptions, 'sample');
  onTestFinished(() => fs.rmSync(stage, { recursive: true }));
  const main = path.join(stage, entriesOf(TODAY).quickstore);
  const real = path.join(path.dirname(main), 'unpatched.js');
  fs.renameSync(main, real);
  fs.writeFileSync(main, patched(real, patch));

  const report = path.join(scratch(), 'report.json');
  const flags = ['-t', titles, '--maxWorkers', '1', '--reporter', 'json', '--outputFile', report];
  const command = [path.join(TODAY, 'node_modules/vitest/vitest.mjs'), 'run', ...files, ...flags];
  const { status, stderr } = spawnSync(process.execPath, command, { cwd: stage, encoding: 'utf8' });
  expect(status, stderr).toBe(1);
  const { testResults }: JsonTestResults = JSON.parse(fs.readFileSync(report, 'utf8'));
  return testResults
    .flatMap(({ name, message, assertionResults }) => [
      ...(message ? [`${path.basename(name)} failed: ${message}`] : []),
      ...assertionResults
        .filter(({ title, status }) => new RegExp(titles).test(title) && status !== 'pending')
        .map(
          ({ status, title, failureMessages }) =>
            `${path.basename(name)} ${status}: ${title}: ${failureMessages?.[0]?.split('\n')[0] ?? ''}`,
        ),
    ])
    .sort();
}

const matching = (...patterns: RegExp[]) => patterns.map((each) => expect.stringMatching(each));

test("a break in today's package fails the released tests: by source, by built file, and by stand-in", () => {
  const patch = `export function open(...args) {
    const store = real.open(...args);
    Object.defineProperty(store, 'find', { value: () => [] });
    Object.defineProperty(store, 'count', { value: () => -1 });
    return store;
  }`;
  const files = ['differential', 'large-graphs', 'deletion', 'schemes'];
  const titles = 'SEED=1\\)|^a chain of|^an object is stored as soon|^a diff redoes|^a write fault';
  expect(
    runSuite(
      patch,
      [],
      files.map((name) => `quickstore/${name}`),
      titles,
    ),
  ).toEqual(
    matching(
      /^deletion.* failed: .*expected -1 to be 2/,
      /^differential.* failed: .*expected \[\] to deeply equal/,
      /^large-graphs.* failed: .*100000 -1/,
      /^schemes.* passed: a write fault/,
      /^schemes.* skipped: a diff/,
    ),
  );
});

const ENTRIES = 'the entries export these values, and no others';
const gained = (test: string): Exception => ({
  ...{ file: 'test/package/contract.test.ts', test, reason: 'A test.' },
  kind: 'an exact list has gained',
});

test('an exception lets a list gain, and fails if it is not needed or matches no test', () => {
  const needless = "an error that comes of the system's has that as its cause";
  const exceptions = [ENTRIES, needless, 'no such test'].map(gained);
  const results = runSuite(
    'export const more = 1;',
    exceptions,
    ['package/contract'],
    `${ENTRIES}|${needless}`,
  );
  expect(results).toEqual(
    matching(
      /exception-1.* passed: the entries/,
      /exception-2.* passed: an error/,
      /exception-3.* failed: The exception is stale: no released test is called "no such test"/,
      /exception-3.* skipped/,
      /exception-3.* skipped/,
      /^contract.test.ts failed: an error .* stale: the test passes as released/,
      /^contract.test.ts skipped: the entries/,
    ),
  );
});

test('an exception does not let a list lose', () => {
  const patch = 'const { blob, ...rest } = real.t; export const t = { ...rest, more: 1 };';
  expect(runSuite(patch, [gained(ENTRIES)], ['package/contract'], ENTRIES)).toEqual(
    matching(/exception-1.* failed: .*has lost \["blob"\]/, /^contract.test.ts skipped/),
  );
});

test('what counts as a loss', () => {
  const lost = (before: unknown, after: unknown) => lostValues(before, after, Object.is).length;
  expect(lost([['a'], { b: new Set([1]) }], [['z', 'a'], 0, { b: new Set([2, 1]), c: 3 }])).toBe(0);
  const changes = [
    [
      ['a', 'b'],
      ['b', 'a'],
    ],
    [[['a']], [['b']]],
    [{ a: 1 }, { a: 2 }],
    [new Set([1]), new Set([2])],
    [[], ['a problem']],
  ];
  expect(changes.map(([before, after]) => lost(before, after))).toEqual([1, 1, 1, 1, 1]);

  const text = 'interface A {\n  x: 1 | 2;\n}\n\ninterface B {\n  y: 1;\n}\n';
  expect(lostLines(text, `new\n\n${text.replace('1 | 2;', '1 | 3 | 2;\n  z: 0;')}`)).toEqual([]);
  expect(lostLines(text, text.replace('1 | 2', '1'))).toEqual(['  x: 1 | 2;']);
  const moved = 'interface A {\n}\n\ninterface B {\n  x: 1 | 2;\n  y: 1;\n}\n';
  expect(lostLines(text, moved)).toHaveLength(1);
});

test('an edit must be of its kind, and match once', () => {
  const subject = { file: '', test: '', reason: 'A test.' };
  const risen = (...edit: [string, string]) =>
    amend('a(2); b(2);', { ...subject, kind: 'a "too new" number has risen', edits: [edit] });
  expect(risen('a(2)', 'a(3)')).toBe('a(3); b(2);');
  expect(() => risen('a(2)', 'a(1)')).toThrow(/higher number/);
  expect(() => risen('a(2)', 'c(3)')).toThrow(/higher number/);
  expect(() => risen('(2)', '(3)')).toThrow(/occurs 2 times/);
  expect(() => risen('c(2)', 'c(3)')).toThrow(/occurs 0 times/);
  expect(() => amend('', { ...subject, kind: 'flaky' as never, edits: [] })).toThrow(/no kind/);
  expect(() => amend('', { ...gained(''), reason: ' ' })).toThrow(/no reason/);
});

test('a new spelling hides no loss, and must be in use', () => {
  const lostTo = (now: string) => lostLines('f(a: A, b: B);', spelledAsBefore(now, [['A', 'Z']]));
  expect(lostTo('f(a: Z, b: B);')).toEqual([]);
  expect(lostTo('f(a: Z);')).toHaveLength(1);
  expect(() => lostTo('f(a: A, b: B);')).toThrow(/stale/);
});

/** The released test of the flags reads them from an internal. Today's ties its snapshot to the code. */
test('the commands and their flags have only gained', () => {
  const [before, after] = [RELEASED, TODAY].map((home) =>
    fs.readFileSync(path.join(home, 'test/package/commands.snapshot.txt'), 'utf8'),
  );
  expect(lostLines(before, after)).toEqual([]);
  expect(lostLines(before, after.replace(/ {2}--token-file.*\n/, ''))).toHaveLength(1);
});

test('a clone that lacks the released commit is told how to get it', () => {
  const repository = scratch();
  spawnSync('git', ['init'], { cwd: repository });
  expect(() => checkOutRelease(scratch(), repository)).toThrow(/git fetch --unshallow/);
});
