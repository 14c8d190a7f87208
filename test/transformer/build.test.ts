import { execFileSync, spawnSync } from 'node:child_process';
import fs from 'node:fs';
import path from 'node:path';
import { expect, test } from 'vitest';
import { Builder } from '../../dist/transformer/build.js';
import { quickstore } from '../support/cli.js';
import { linkedProject } from '../support/projects.js';
import { slowTest } from '../support/soak.js';

const PRELUDE = `import { field, LargeObject, open, persistent, t, transient } from 'quickstore';
  declare const console: { log(text: string): void };
  enum Size { Small, Large = 5 }
  type Id = string & { readonly brand: 'id' };
  interface Tree { label: string; children: Tree[] }`;

/** A declaration, and the type that it should be inferred to have. */
const FIELDS: [string, string][] = [
  ['n = 1', 't.number'],
  ['yes = true', 't.boolean'],
  ['big = 1n', 't.bigint'],
  ["private readonly id = 'a' as Id", 't.string'],
  ["template: `a${number}` = 'a1'", 't.string'],
  ["state: 'on' | 'off' | 0 = 'on'", "t.enum(['on', 'off', 0])"],
  ['size = Size.Large', 't.enum(Size)'],
  ['when = new Date(0)', 't.date'],
  ['data = new Uint8Array(1)', 't.bytes'],
  ['file?: LargeObject', 't.optional(t.blob)'],
  ['flag: boolean | null = null', 't.optional(t.boolean)'],
  ['next?: this', 't.optional(t.ref(() => Item))'],
  ['either: Item | Sibling | null = null', 't.optional(t.ref(() => Base))'],
  ['grid: readonly (string | undefined)[][] = []', 't.list(t.list(t.optional(t.string)))'],
  ['pair: [number, number] = [1, 2]', 't.list(t.number)'],
  ['tags = new Set<string>()', 't.set(t.string)'],
  ['byName: ReadonlyMap<string, Item[]> = new Map()', 't.map(t.string, t.list(t.ref(() => Item)))'],
  [
    'box: { w: number; h?: number } & { at: Date } = { w: 1, at: new Date(0) }',
    't.struct({ w: t.number, h: t.optional(t.number), at: t.date })',
  ],
  [
    "tree: Tree = { label: '', children: [] }",
    't.struct({ label: t.string, children: t.list(t.any) })',
  ],
  ['counts: Record<string, number> = {}', 't.any'],
  ['mixed: string | number[] = []', 't.any'],
  ['extra: unknown = 1', 't.any'],
];

const MAIN = `const store = open<{ items: Item[] }>('store.qs', { classes: [Item], readOnly: READ_ONLY });
  if (!READ_ONLY) store.transaction(() => (store.root.items = [new Item('given')]));
  const [item] = store.root.items;
  console.log(JSON.stringify([Object.entries(item), store.explain(Item, { where: { code: '' } }).index], (_, v) => (typeof v === 'bigint' ? 'big' : v)));
  store.close();`;

const inferred = `${PRELUDE}
  abstract class Keyed<Key> { key!: Key; abstract readonly kind: string; }
  @persistent('Base') abstract class Base extends Keyed<string> { @field(t.int8) small = 1; get kind() { return ''; } }
  @persistent('Sibling') class Sibling extends Base {}
  @persistent('Item') class Item extends Base {
    static count = 0; override small = 2; @field({ index: true }) code = ''; @transient() draw = () => {};
    ${FIELDS.map(([declaration]) => declaration).join('; ')};
    constructor(public given: string, plain = 0) { super(); this.key = 'key'; }
  }
  ${MAIN}`;

const writtenOut = `${PRELUDE}
  @persistent('Base') abstract class Base { @field(t.string) key = 'key'; @field(t.int8) small = 2; }
  class Sibling extends Base {}
  @persistent('Item') class Item extends Base {
    @field(t.string) given: string; @field(t.string, { index: true }) code = ''; @transient() draw = () => {};
    ${FIELDS.map(([declaration, type]) => `@field(${type}) ${declaration}`).join('; ')};
    constructor(given: string) { super(); this.given = given; }
  }
  ${MAIN}`;

slowTest('an inferred schema and the same one written out are interchangeable on one store', () => {
  const files = Object.entries({ inferred, writtenOut }).flatMap(([name, source]) => [
    [`${name}-write.ts`, source.replaceAll('READ_ONLY', 'false')],
    [`${name}-read.ts`, source.replaceAll('READ_ONLY', 'true')],
  ]);
  const directory = linkedProject(Object.fromEntries(files));
  expect(new Builder(directory).build().errors).toEqual([]);
  const run = (name: string) =>
    execFileSync(process.execPath, [`${name}.js`], { cwd: directory, encoding: 'utf8' });
  // Under readOnly, any difference between the schemas is refused.
  run('inferred-write');
  const first = run('writtenOut-read');
  run('writtenOut-write');
  expect(run('inferred-read')).toBe(first);
  expect(first).toMatch(/^\[\[\["key","key"\],\["small",2\],\["given","given"\],.*"Item\.code"\]/);
});

const PART = `import { persistent } from 'quickstore';
import type { Size } from '@/size.js';
@persistent('Part')
export class Part {
  size: Size = 'small';
  x = 0;
}
`;
const APP = `import { open } from 'quickstore';
import { Part } from './part.js';
const store = open(':memory:', { classes: [Part] });
const [a, b] = store.transaction(() => [store.add(new Part()), store.add(new Part())]);
store.transaction(() => {
  a.x = 1; b.x = a.x + 1; a.size = String(b.x) as 'small';
});
`;
const SOURCES = {
  'src/part.ts': PART,
  'src/app.ts': APP,
  'src/types/size.ts': `export type Size = 'small' | 'large';`,
};
const LAYOUT = { rootDir: 'src', outDir: 'out', paths: { '@/*': ['./src/types/*'] } };

test.each([
  [{ sourceMap: true, declaration: true }, 'module'],
  [{ inlineSourceMap: true, inlineSources: true, composite: true }, 'commonjs'],
])(
  'build honours %j in a package of type %s, and stack traces name the source',
  (options, type) => {
    const directory = linkedProject(
      { ...SOURCES, 'package.json': { type } },
      { ...LAYOUT, ...options },
    );
    expect(new Builder(directory).build()).toEqual({
      ok: true,
      files: 3,
      transformed: 2,
      errors: [],
    });
    const declarations = fs.readFileSync(path.join(directory, 'out/part.d.ts'), 'utf8');
    expect([declarations.includes('size: Size;'), declarations.includes('__qs')]).toEqual([
      true,
      false,
    ]);
    const { stderr } = spawnSync(process.execPath, ['--enable-source-maps', 'out/app.js'], {
      cwd: directory,
      encoding: 'utf8',
    });
    expect(stderr).toMatch(/Part\.size must be one of "small", "large"/);
    expect(stderr).toContain(`${directory}/src/app.ts:6:33`);
  },
);

test.each(['const enum', 'enum'])(
  'a transformed file keeps its re-exports and a %s right',
  (kind) => {
    const directory = linkedProject({
      'types.ts': `export ${kind} Size { Large = 5 } export interface Box {}`,
      'app.ts': `import { persistent } from 'quickstore'; import { Box, Size } from './types.js';
      export { Box }; export { Box as Crate } from './types.js'; declare const console: any;
      @persistent('Part') class Part { size = Size.Large; } console.log(new Part().size);`,
    });
    expect(new Builder(directory).build()).toMatchObject({ ok: true, transformed: 1 });
    expect(execFileSync(process.execPath, ['app.js'], { cwd: directory, encoding: 'utf8' })).toBe(
      '5\n',
    );
  },
);

test('a type that cannot be stored, a type error and a missing project each fail the build', () => {
  const broken = {
    'src/types/size.ts': `export type Size = 'small' | (() => void); const n: number = '';`,
  };
  const directory = linkedProject({ ...SOURCES, ...broken }, LAYOUT);
  const { status, stdout, stderr } = quickstore(
    'build',
    '-p',
    path.join(directory, 'tsconfig.json'),
  );
  expect([status, stdout, fs.existsSync(path.join(directory, 'out'))]).toEqual([1, '', false]);
  expect(stderr).toMatch(
    /^\S*part\.ts\(5,3\): error TS\d+: Part\.size cannot be stored.*\n\S*size\.ts\(1,\d+\): error TS2322/,
  );
  expect(new Builder(path.join(directory, 'none.json')).build().errors[0]).toMatch(/none\.json/);
});

const withTypeScript = (version: string, compilerOptions: object, files: object) =>
  linkedProject({
    'node_modules/typescript/package.json': { name: 'typescript', version },
    'node_modules/@types/host/index.d.ts': 'declare const host: string;',
    'tsconfig.json': {
      compilerOptions: { outDir: 'dist', skipLibCheck: true, ...compilerOptions },
    },
    ...files,
  });

slowTest("the defaults are those of the project's TypeScript, but for a schema's", () => {
  const files = {
    'src/app/main.ts': `import { persistent } from 'quickstore'; import '../style';
      @persistent('Note') export class Note { text; next: Note | null = null; constructor(loose) { this.text = host; } }`,
    'src/style.ts': '',
  };
  const options = { target: 'es2020', module: 'commonjs', baseUrl: '.' };
  const later = new Builder(withTypeScript('6.0.3', options, files)).build().errors.join();
  for (const code of ['TS5011', 'TS5101', 'TS7006', 'TS2304']) expect(later).toContain(code);

  const directory = withTypeScript('5.9.3', options, files);
  expect(new Builder(directory).build().errors).toEqual([]);
  const built = fs.readFileSync(path.join(directory, 'dist/app/main.js'), 'utf8');
  expect(built).toMatch(/text.*t\.string[^]*next.*t\.optional/);
});

slowTest('a later target, library or option is taken, and a misspelt target is not', () => {
  const files = {
    'main.ts': `import { persistent } from 'quickstore';
      @persistent('Note') export class Note { n = 1 } export const all = Array.fromAsync([console]);`,
  };
  const options = { target: 'ES2026', module: 'nodenext', deduplicatePackages: true };
  for (const lib of [undefined, ['es2026', 'es2026.array', 'dom']]) {
    const directory = withTypeScript('7.1.2', { ...options, lib }, files);
    expect(new Builder(directory).build().errors).toEqual([]);
    execFileSync(process.execPath, ['--check', 'dist/main.js'], { cwd: directory });
  }
  const misspelt = withTypeScript('7.1.2', { ...options, target: 'es226' }, files);
  expect(new Builder(misspelt).build().errors.join()).toContain('TS6046');

  const loaded = withTypeScript('7.1.2', options, { 'main.ts': 'console.log(1 as number);' });
  const args = ['--import', 'quickstore/register', 'main.ts'];
  expect(execFileSync(process.execPath, args, { cwd: loaded, encoding: 'utf8' })).toBe('1\n');
});
