/** `bench` on a user's schemes and workloads. */
import fs from 'node:fs';
import path from 'node:path';
import { pathToFileURL } from 'node:url';
import { parseHTML } from 'linkedom';
import { expect, test } from 'vitest';
import { quickstore } from '../support/cli.js';
import { slowTest } from '../support/soak.js';
import { PROJECT, scratch } from '../support/stores.js';

const entry = (name: string) => pathToFileURL(path.join(PROJECT, `dist/quickstore/${name}.js`));

function moduleOf(source: string) {
  const file = path.join(scratch(), 'my module.mjs');
  const imports = `import { define, t } from '${entry('index')}';
    import { defineScheme, diffPages } from '${entry('recovery/index')}';`;
  fs.writeFileSync(file, `${imports}\n${source}`);
  return file;
}

const schemeOf = (name: string, capture = 'diffPages') =>
  moduleOf(
    `export default defineScheme({ name: ${JSON.stringify(name)}, ship: 'log-only', capture: ${capture} });`,
  );

const workloadOf = (operations: string) =>
  moduleOf(`class Note {}
    define(Note, { name: 'Note', fields: { n: { type: t.number, default: 0 }, any: { type: t.any, default: 0 } } });
    console.log('loaded');
    setInterval(() => {}, 1000);
    export default {
      classes: [Note],
      setup(store) { store.root.notes = Array.from({ length: 600 }, () => store.create(Note)); },
      operations: { ${operations} },
    };`);

const COUNT = 'count: ({ root }) => root.notes.map((note) => ++note.n).length';

slowTest('a workload is run under each scheme, whatever its dice and clock give', () => {
  const workload = workloadOf(`${COUNT},
    '=<b>'(store) { store.create(Note, { n: Math.random(), any: [new Date(), Date.now(), crypto.randomUUID()] }); }`);
  const html = path.join(scratch(), 'plots.html');
  const flags = ['--recovery', `${schemeOf('<i>mine')},wpl`, '--runs', '1', '--html', html];
  const { status, stdout, stderr } = quickstore(
    'bench',
    '--workload',
    workload,
    ...flags,
    '--json',
  );
  expect(status, stderr).toBe(0);
  const { parameters, results } = JSON.parse(stdout);
  expect(parameters.newObjects).toBeUndefined();
  expect(results).toMatchObject([
    { op: 'count', recovery: '<i>mine', count: 600, heapRatio: null, pagesShipped: 0 },
    { op: 'count', recovery: 'wpl', count: 600 },
    { op: '=<b>', recovery: '<i>mine', count: null },
    { op: '=<b>', recovery: 'wpl', count: null },
  ]);
  const { document } = parseHTML(fs.readFileSync(html, 'utf8'));
  expect(document.querySelectorAll('i, pre b, svg b')).toHaveLength(0);
  expect(document.querySelector('svg')!.textContent).toContain('<i>mine');
});

slowTest.each([
  ['objects', 'for (const note of notes) note.n++;'],
  ['a counter', 'store.create(Note, { n: next++ });'],
])('an operation may use %s that setup left in a variable', (_, body) => {
  const workload = moduleOf(`class Note {}
    define(Note, { name: 'Note', fields: { n: { type: t.int32, index: 'unique' } } });
    let [notes, next] = [[], 0];
    export default {
      classes: [Note],
      setup(store) { notes = [store.create(Note, { n: next++ })]; },
      operations: { use(store) { ${body} } },
    };`);
  const flags = '--recovery pd-redo,wpl --runs 1 --json'.split(' ');
  const { parameters, results } = JSON.parse(
    quickstore('bench', '--workload', workload, ...flags).stdout,
  );
  expect([parameters.newObjects, results[0].logBytes > 0]).toEqual([true, true]);
});

slowTest('clients share the store of a workload, and each knows which it is', () => {
  const workload = workloadOf(
    `${COUNT}, Seat: ({ root }, { client, clients }) => (root.notes[500 * client].n++, clients)`,
  );
  const flags = '--ops seat --recovery adaptive --clients 0,2 --runs 1 --csv'.split(' ');
  const lines = quickstore('bench', '--workload', workload, ...flags)
    .stdout.trim()
    .split('\n');
  expect(lines.slice(1).map((line) => line.split(',').slice(1, 5).join())).toEqual([
    'adaptive,Seat,1,1',
    'adaptive,Seat,2,2',
  ]);
});

slowTest.each(['OO7', 'a workload'])('a scheme that loses changes fails a run of %s', (work) => {
  const lossy = schemeOf(
    'lossy',
    `(context) => { const inner = diffPages(context);
      return { ...inner, drain: (page, emit) => inner.drain(page, (start, ...rest) => start < 4000 && emit(start, ...rest)) }; }`,
  );
  const flags =
    work === 'OO7' ? ['--size', 'tiny', '--ops', 'T2B'] : ['--workload', workloadOf(COUNT)];
  const { status, stdout, stderr } = quickstore('bench', ...flags, '--recovery', lossy);
  expect([status, stdout]).toEqual([1, '']);
  expect(stderr).toMatch(/leaves other data under lossy than under wpl/);
});

slowTest.each([
  ['throws', 'bad() { throw new Error("oops"); }', /The operation bad of .* failed: oops\./],
  ['is async', 'async bad() {}', /ASYNC_CALLBACK/],
  [
    'never repeats',
    'bad({ root }) { root.pid = process.pid; }',
    /bad gives another result each time/,
  ],
])('an operation that %s is named', (_, operation, message) => {
  const { status, stderr } = quickstore(
    'bench',
    '--workload',
    workloadOf(operation),
    '--recovery',
    'wpl,pd-redo',
  );
  expect([status, stderr]).toEqual([1, expect.stringMatching(message)]);
});

test.each([
  ['--recovery', () => './missing.js', /no such file/],
  ['--recovery', () => moduleOf('export default {'), /Unexpected end/],
  [
    '--recovery',
    () => moduleOf('export const mine = 1;'),
    /default export must be what defineScheme/,
  ],
  ['--recovery', () => schemeOf('wpl'), /name wpl is taken/],
  ['--workload', () => moduleOf('throw new Error("oops");'), /oops/],
  ['--workload', () => moduleOf('export default { ops: {} };'), /has ops, and must be/],
  ['--workload', () => moduleOf('export default { operations: { a: 1 } };'), /operation a must be/],
  [
    '--workload',
    () => moduleOf('export default { classes: [class A {}], operations: { a() {} } };'),
    /\bA\b/,
  ],
])('a bad module for %s gets one message: %#', (flag, make, message) => {
  const { status, stdout, stderr } = quickstore('bench', flag, make());
  expect([status, stdout]).toEqual([2, '']);
  expect(stderr).toMatch(/^error: INVALID_OPTION: .* cannot be used as a \w+: .*\n$/);
  expect(stderr).toMatch(message);
});
