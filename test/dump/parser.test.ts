import { expect, test } from 'vitest';
import { MemoryDisk } from '../../core/disk/memory-disk.js';
import { QuickStoreError } from '../../quickstore/index.js';
import { dumpOf, fillWithThings, loaded, THINGS, using } from '../support/dumps.js';
import { Random } from '../../quickstore/recovery/crash-test/random.js';
import { IS_SOAK, slowTest } from '../support/soak.js';
import { expectCode } from '../support/stores.js';

function dumpAt(scale: number) {
  const disk = new MemoryDisk();
  using(disk, THINGS, (store) => fillWithThings(store, scale));
  return dumpOf(disk);
}

const [DUMP, LONG_DUMP] = [dumpAt(3), dumpAt(1500)];
const linesOf = (dump: string) => dump.trimEnd().split('\n');

const reversed = (_: string, value: unknown) =>
  typeof value === 'object' && value && !Array.isArray(value)
    ? Object.fromEntries(Object.entries(value).reverse())
    : value;

test.each<[string, (dump: string) => Buffer]>([
  ['a byte-order mark', (dump) => Buffer.from(`\ufeff${dump}`)],
  ['UTF-16', (dump) => Buffer.from(`\ufeff${dump.replaceAll('\n', '\r\n')}`, 'utf16le')],
  ['UTF-16, big-endian with no mark', (dump) => Buffer.from(dump, 'utf16le').swap16()],
  [
    'another time zone',
    (dump) => Buffer.from(dump.replaceAll('01T00:00:00.000Z', '01 05:30:00+05:30')),
  ],
  ['CR', (dump) => Buffer.from(dump.replaceAll('\n', '\r'))],
  [
    'blank lines, and no last end',
    (dump) => Buffer.from(`\n${dump.replaceAll('\n', ' \n\t\n').trimEnd()}`),
  ],
  [
    'keys in another order',
    (dump) =>
      Buffer.from(
        linesOf(dump)
          .map((line) => JSON.stringify(JSON.parse(line), reversed))
          .join('\n'),
      ),
  ],
])('a dump with %s loads as the clean one does', (_, save) => {
  expect(dumpOf(loaded([save(LONG_DUMP)])) === LONG_DUMP).toBe(true);
  expect(dumpOf(loaded(Array.from(save(DUMP), (byte) => Buffer.of(byte))))).toBe(DUMP);
});

test.each<[string | RegExp, string, RegExp, string?]>(
  [
    ['"serial":1,', '"serial":1.5,', /line 7 .*Thing\.serial has 1\.5 where its type is int32/],
    ['"serial":1,', '', /line 7 .*Thing\.serial is missing/],
    ['"serial":1,', '"serial":1,"cereal":1,', /line 7 .*Thing\.cereal is not a field/],
    ['"serial":2,', '"serial":1,', /line 8 .*Thing\.serial is unique/, 'UNIQUE_VIOLATION'],
    ['"w":1.5', '"w":1e999', /line 7 .*Thing\.box\.w has Infinity/],
    ['"color":"red"', '"color":"blue"', /line 7 .*Thing\.color has "blue"/],
    ['["b",', '["a",', /line 7 .*Thing\.tags has the key of "a" twice/],
    ['1970-01-01', '1970-02-30', /line 7 .*Thing\.when/],
    ['AAAAAA==', 'AA AAAA==', /line 7 .*Thing\.data/],
    [
      '"next":{"$ref":["Gadget"',
      '"next":{"$ref":["Thing"',
      /line 7 .*Thing\.next refers to Thing .*which is a Gadget/,
    ],
    ['"class":"Gadget"', '"class":"Gizmo"', /line 8 .*"Gizmo" is not defined/],
    ['"parent":null', '"parent":"Gadget"', /line 2 .*its own ancestor/],
    ['"format":1', '"format":3', /upgrade/, 'FORMAT_TOO_NEW'],
    [/(\{"id".*\n)/, '$1$1', /line 8 .*above the previous/],
    [/\{"root".*\n/, '', /closing line has roots as 3, but it is 2/],
    [/\{"end".*\n/, '', /line 8 .*cut short/],
    [/\n$/, '\n{}', /line 10 .*after the closing line/],
    [
      '"extra":null',
      `"extra":${'['.repeat(257)}${']'.repeat(257)}`,
      /line 7 .*Thing\.extra nests/,
      'LIMIT_EXCEEDED',
    ],
    ['"extra":null', `"extra":${'['.repeat(1e6)}`, /line 7 .*nests/, 'LIMIT_EXCEEDED'],
    ['"extra":null', `"extra":"${'x'.repeat(9e6)}"`, /line 7 .*longer than/, 'LIMIT_EXCEEDED'],
  ].map((row, index) => [index, ...row] as never),
)('bad line %i is refused, by its number', (_, from, to, message, code = 'INVALID_VALUE') => {
  expectCode(code as string, () => loaded(DUMP.replace(from, to as never)), message as never);
});

test('other text is refused too', () => {
  expectCode('INVALID_VALUE', () => loaded(''), /empty/);
  expectCode(
    'INVALID_VALUE',
    () => loaded([Buffer.from(DUMP.replaceAll('😀', ''), 'latin1')]),
    /neither UTF-8/,
  );
  expectCode(
    'INVALID_VALUE',
    () => loaded(JSON.stringify(JSON.parse(linesOf(DUMP)[0]), null, 2)),
    /jq -c/,
  );
  expectCode(
    'INVALID_VALUE',
    () => loaded(LONG_DUMP.replace(/\{"part".*"more":true\}\n/, '')),
    /has parts as/,
  );
});

slowTest('a mangled dump is refused with a coded error, or loads as a sound store', () => {
  const outcomes = { refused: 0, loaded: 0 };
  const tokens = /"(?:[^"\\]|\\.)*"|[\w.+-]+|[^]/g;
  const odd = [
    'null',
    '-1',
    '1e400',
    '""',
    '[]',
    '{}',
    '[[]]',
    'true',
    '"__proto__"',
    '{"$parts":"map"}',
    '{"$parts":"bigint"}',
    '{"$version":{"page":2}}',
    '"999999999999999"',
  ];
  for (let seed = 0; seed < (IS_SOAK ? 30_000 : 500); seed++) {
    const random = new Random(seed);
    const lines = linesOf(seed % 100 === 0 ? LONG_DUMP : DUMP);
    const at = random.below(lines.length);
    const parts = lines[at].match(tokens)!;
    if (random.chance(0.6)) {
      const json = JSON.parse(lines[at]);
      const holders: [object, string][] = [];
      JSON.stringify(json, function (this: object, key, value) {
        return (key && holders.push([this, key]), value);
      });
      const [[holder, key], donor] = [random.pick(holders), random.pick(holders)];
      Reflect.set(
        holder,
        key,
        JSON.parse(random.chance(0.5) ? random.pick(odd) : JSON.stringify(Reflect.get(...donor))),
      );
      lines[at] = JSON.stringify(json);
    } else if (random.chance(0.8)) {
      parts.splice(
        random.below(parts.length),
        random.below(3),
        random.pick([...odd, random.pick(parts), '']),
      );
      lines[at] = parts.join('');
    } else {
      lines.splice(random.below(lines.length), random.below(2), ...lines.splice(at, 1));
    }
    let disk;
    try {
      disk = loaded(lines.join('\n'));
    } catch (error) {
      if (!(error instanceof QuickStoreError && /^At line \d/.test(error.message)))
        throw new Error(`seed ${seed}`, { cause: error });
      outcomes.refused++;
      continue;
    }
    outcomes.loaded++;
    expect(
      using(disk, {}, (store) => store.verify().problems),
      `seed ${seed}`,
    ).toEqual([]);
  }
  expect(Math.min(outcomes.refused, outcomes.loaded)).toBeGreaterThan(30);
});
