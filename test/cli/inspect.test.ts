import { expect, test } from 'vitest';
import { MemoryDisk } from '../../core/disk/memory-disk.js';
import { openOn, withService } from '../../core/maintenance/new-store.js';
import { open } from '../../quickstore/index.js';
import { select } from '../../quickstore/tools.js';
import { quickstore } from '../support/cli.js';
import { fillWithThings, THINGS, using } from '../support/dumps.js';
import { runScript } from '../support/script.js';
import { expectCode, readDirectory, scratch, type AnyRoot } from '../support/stores.js';

function storeOfThings() {
  const directory = scratch();
  const store = open<AnyRoot>(directory, THINGS);
  fillWithThings(store, 1);
  const id = store.idOf(store.root.first);
  store.close();
  return { directory, id };
}

test('info lists each class, and show prints a tree in which stored text cannot steer the terminal', () => {
  const { directory, id } = storeOfThings();
  const before = readDirectory(directory);
  const info = quickstore('info', directory).stdout;
  for (const part of [
    /^format +1$/m,
    /^free +\d/m,
    /^checkpoint .* 0 bytes logged/m,
    /^Gadget extends Thing: 1 object, \d+ bytes$/m,
    /^ {2}tags: set\(string\)$/m,
    /^ {2}index \(serial\): unique btree$/m,
  ]) {
    expect(info).toMatch(part);
  }
  const shown = quickstore('show', directory, id, '--limit', '2').stdout;
  expect(shown).toContain(`Thing ${id}\n├─ serial: 1\n├─ rank: -0\n├─ name: "é\\u001b[2J`);
  expect(shown).toContain('├─ numbers: Array(15)\n│  ├─ 0: 0\n│  ├─ 1: 1\n│  └─ … 13 more\n');
  expect(shown).toMatch(/Thing \d+ \(deleted\)/);
  expect(shown.replaceAll('\n', '')).not.toMatch(/\p{Cc}/u);
  const { stdout, stderr } = quickstore(
    'show',
    directory,
    'Thing',
    '--where',
    'color=red',
    '--limit',
    '1',
    '--depth',
    '1',
    '--json',
  );
  expect([JSON.parse(stdout), stderr]).toMatchObject([
    [{ id, fields: { serial: 1, big: { $bigint: `${-(2n ** 70n)}` } } }],
    expect.stringContaining('more'),
  ]);
  expect(readDirectory(directory)).toEqual(before);
});

test('show follows paths, and reads --where by the type of the field', () => {
  const disk = new MemoryDisk();
  const id = using(
    disk,
    THINGS,
    (store) => (fillWithThings(store, 1), store.idOf(store.root.first)),
  );
  const show = (target: string, ...where: [string, string][]) => {
    const texts: string[] = [];
    withService(openOn(disk), (service) =>
      select(service, { target, depth: 0, limit: 9, where }, ({ text }) => texts.push(text)),
    );
    return texts.join();
  };
  const paths = [
    'root',
    'root.first.next.next.rows[1].n',
    'root["first"].table.2.z',
    `${Number(id)}.box.seen.0`,
    'root.first.file',
  ];
  expect(paths.map((each) => show(each))).toEqual([
    'Object(3)',
    '-2',
    '1',
    'Invalid Date',
    expect.stringMatching(/^blob\(60\) 62 6c/),
  ]);
  const conditions: [string, string][] = [
    ['serial', '1'],
    ['rank', '0'],
    ['big', `${-(2n ** 70n)}`],
    ['next', String(Number(show('root.first.next').slice(-15)))],
  ];
  for (const condition of conditions)
    expect(show('Thing', condition, ['when', '1970-01-01'])).toBe(`Thing ${id}`);
  expect([show('Thing', ['rank', 'null']), show('Gadget', ['isOn', 'true'])]).toEqual([
    expect.stringMatching(/^Gadget \d+$/),
    '',
  ]);
  for (const target of [
    'root.first.rows[2]',
    'root.gone.serial',
    'root.text.length',
    'root.first[',
    '999',
  ])
    expectCode('INVALID_VALUE', () => show(target), /nothing at/);
  expectCode('UNKNOWN_CLASS', () => show('Thang'), /Thing, Gadget/);
  expectCode('UNDECLARED_FIELD', () => show('Thing', ['cereal', '1']));
  expectCode('INVALID_VALUE', () => show('Thing', ['serial', 'one']));
});

test.each([
  ['pd-redo', 'store.close()', { type: 'update', kind: 'undoable', regions: 1, changedBytes: 1 }],
  ['sl-esm', '', { type: 'update', regions: 1, changedBytes: expect.toSatisfy((n) => n >= 48) }],
  ['wpl', '', { type: 'image' }],
])('log shows what %s wrote, and leaves it there', (recovery, ending, record) => {
  const directory = scratch();
  runScript(
    [],
    `const store = open(${JSON.stringify(directory)}, { classes: [Row], recovery: '${recovery}' });
    const row = store.transaction(() => store.create(Row, { n: 0 }));
    store.transaction(() => row.n++); ${ending}`,
  );
  const before = readDirectory(directory);
  const list = (...flags: string[]) =>
    quickstore('log', directory, '--json', ...flags)
      .stdout.trimEnd()
      .split('\n')
      .map((line) => JSON.parse(line));
  const all = list();
  const { transaction, page } = all.at(-2);
  expect(all.slice(1).every(({ lsn }, i) => lsn === all[i].lsn + all[i].bytes)).toBe(true);
  expect(list('--transaction', String(transaction))).toMatchObject([record, { type: 'commit' }]);
  expect([list('--page', String(page)), readDirectory(directory)]).toEqual([
    all.filter((entry) => entry.page === page),
    before,
  ]);
});
