/** Uses the packed package from a folder outside the checkout, as an application would. */
import fs from 'node:fs';
import path from 'node:path';
import { build } from 'esbuild';
import { publint } from 'publint';
import { describe, expect, test } from 'vitest';
import { CLI, home, installed, node, tool, withInstalledPackage } from '../support/installed.js';
import { Child } from '../support/servers.js';
import { sampled, slowTest } from '../support/soak.js';
import { PROJECT, scratch } from '../support/stores.js';

withInstalledPackage();

const readme = fs.readFileSync(path.join(PROJECT, 'README.md'), 'utf8');
const firstExample = /```ts\n(.*?)```/s.exec(readme)![1];

function project(source: string, compilerOptions: object) {
  const directory = fs.mkdtempSync(path.join(home, 'app-'));
  const options = {
    target: 'ES2022',
    module: 'nodenext',
    strict: true,
    skipDefaultLibCheck: true,
    types: [],
    ...compilerOptions,
  };
  fs.writeFileSync(path.join(directory, 'package.json'), '{ "type": "module" }');
  fs.writeFileSync(
    path.join(directory, 'tsconfig.json'),
    JSON.stringify({ compilerOptions: options }),
  );
  fs.writeFileSync(path.join(directory, 'app.ts'), source);
  return {
    tsc: () => (node(directory, tool('typescript/bin/tsc')), node(directory, 'app.js')),
    tsx: (...args: string[]) => node(directory, tool('tsx/dist/cli.mjs'), 'app.ts', ...args),
    directory,
  };
}

const INHERITANCE = `
  import { field, open, persistent, t, transient } from 'quickstore';
  abstract class Named { @field(t.string) name = 'unnamed'; }
  @persistent('Shape') abstract class Shape extends Named {
    @field(t.optional(t.ref(() => Shape))) next?: Shape;
    @transient(() => 'loaded') origin = 'new';
  }
  @persistent('Circle') class Circle extends Shape { @field(t.number) private radius = 2; area() { return this.radius ** 2; } }
  const options = { classes: [Circle] };
  let store = open<{ shape?: Shape }>('shapes.qs', options);
  store.transaction(() => { store.root.shape ??= Object.assign(new Circle(), { next: new Circle() }); });
  store.close();
  store = open('shapes.qs', options);
  console.log(JSON.stringify(store.root.shape!.next), [...store.all(Shape)].length);
  store.close();`;

describe.each(
  sampled(
    [
      { experimentalDecorators: false, useDefineForClassFields: true },
      { experimentalDecorators: false, useDefineForClassFields: false },
      { experimentalDecorators: true, useDefineForClassFields: true },
      { experimentalDecorators: true, useDefineForClassFields: false },
    ],
    3,
  ),
)('with %j', (compilerOptions) => {
  test("the README's first example runs under tsc, then under tsx on the same store", () => {
    const app = project(firstExample, compilerOptions);
    expect(app.tsc()).toBe("engine 1 [ 'piston' ]\n");
    expect(app.tsx()).toBe("engine 2 [ 'piston', 'piston' ]\n");
  });

  slowTest('fields are inherited, from undecorated classes too', () => {
    const app = project(INHERITANCE, compilerOptions);
    const expected = '{"name":"unnamed","radius":2,"origin":"loaded"} 2\n';
    expect([app.tsx(), app.tsc()]).toEqual([expected, expected]);
  });
});

slowTest('design:type supplies the types that are left out', () => {
  const app = project(
    `import { field, open, persistent } from 'quickstore';
     @persistent('Row') class Row {
       @field() n: number = 0.5; @field() s: string = 's'; @field() b: boolean = true; @field() i: bigint = 2n;
       @field() d: Date = new Date(0); @field() u: Uint8Array = new Uint8Array(0);
     }
     const store = open(':memory:', { classes: [Row] });
     console.log(...Object.values(store.transaction(() => store.add(new Row()))));`,
    { experimentalDecorators: true, emitDecoratorMetadata: true },
  );
  expect(app.tsc()).toBe('0.5 s true 2n 1970-01-01T00:00:00.000Z Uint8Array(0) []\n');
  expect(app.tsx).toThrow(/Row\.n cannot be inferred/);
});

slowTest('a misspelt field or a value of the wrong type does not compile', () => {
  const fixture = (name: string) => path.join(PROJECT, 'test/fixtures', name);
  const { directory } = project(fs.readFileSync(fixture('query-types.ts'), 'utf8'), {
    noEmit: true,
  });
  fs.copyFileSync(fixture('relation-types.ts'), path.join(directory, 'relations.ts'));
  expect(node(directory, tool('typescript/bin/tsc'))).toBe('');
});

slowTest.each([false, true])(
  'a field or a transaction that can never work does not compile, with experimentalDecorators %s',
  (experimentalDecorators) => {
    const source = fs.readFileSync(path.join(PROJECT, 'test/fixtures/never-works.ts'), 'utf8');
    const { directory } = project(source, { experimentalDecorators, declaration: true });
    expect(node(directory, tool('typescript/bin/tsc'))).toBe('');
  },
);

describe('the examples', () => {
  const example = (name: string) =>
    project(fs.readFileSync(path.join(PROJECT, 'examples', name), 'utf8'), {});

  test('the bill of materials builds one bicycle, and then runs short', () => {
    const { tsx } = example('bill-of-materials.ts');
    const [cost, stock] = ['A bicycle costs $172.8.', 'In stock: 4 frame, 36 spoke.'];
    expect(tsx()).toBe(`${cost}\nBuilt one.\n${stock}\n`);
    expect(tsx()).toBe(`${cost}\nNot built: 28 short of spoke.\n${stock}\n`);
  });

  slowTest('the notes keep their tags and attachments', () => {
    const { tsx, directory } = example('notes.ts');
    const [milk, tax] = [
      tsx('add', 'milk', 'home').trim(),
      tsx('add', 'tax', 'home', 'money').trim(),
    ];
    tsx('attach', milk, 'app.ts');
    expect(tsx('cat', milk, 'app.ts')).toBe(
      fs.readFileSync(path.join(directory, 'app.ts'), 'utf8'),
    );
    expect(tsx('list')).toBe(`${milk} milk #home app.ts\n${tax} tax #home #money\n`);
    tsx('remove', milk);
    expect(tsx('list', 'home')).toBe(`${tax} tax #home #money\n`);
  });
});

test('one minified bundle opens an embedded store, and one that the installed command serves', async () => {
  const server = new Child([CLI, 'serve', path.join(scratch(), 'app.qs'), '--port', '0']);
  const url = (await server.line()).replace('listening on ', '');
  const { directory } = project(firstExample.replace("'parts.qs'", 'process.argv[2]'), {});
  for (const [format, name] of [
    ['cjs', 'bundle.cjs'],
    ['esm', 'bundle.mjs'],
  ] as const) {
    const outfile = path.join(scratch(), name);
    await build({
      ...{ absWorkingDir: directory, entryPoints: ['app.ts'], outfile, format },
      ...{ bundle: true, minify: true, platform: 'node', target: 'node20' },
    });
    const run = (location: string) => node(path.dirname(outfile), outfile, location);
    expect(run('parts.qs')).toBe("engine 1 [ 'piston' ]\n");
    expect(run(url)).toMatch(format === 'cjs' ? /^engine 1/ : /^engine 2/);
  }
});

test('require gives the very modules that import does', () => {
  const script = `const names = ['quickstore', 'quickstore/core', 'quickstore/runtime'];
    const store = require('quickstore').open(':memory:');
    store.transaction(() => (store.root.n = 7));
    const required = names.map((name) => require(name));
    Promise.all(names.map((name) => import(name))).then((imported) =>
      console.log(store.root.n, imported.every((module, i) => module === required[i])));`;
  expect(node(home, '--input-type=commonjs', '-e', script)).toBe('7 true\n');
});

test.each([
  { module: 'nodenext' },
  { module: 'esnext', moduleResolution: 'bundler' },
  { module: 'commonjs', moduleResolution: 'node10', ignoreDeprecations: '6.0' },
])('the types of every entry resolve with %j', (options) => {
  const { directory } = project(
    `import { open } from 'quickstore';
     import { openVolume } from 'quickstore/core';
     import { defineScheme } from 'quickstore/recovery';
     import { lengthOf } from 'quickstore/runtime';
     import { startStudio } from 'quickstore/studio';
     import { transform } from 'quickstore/transformer';
     import plugin from 'quickstore/unplugin';
     import 'quickstore/register';\n` +
      ['open', 'openVolume', 'defineScheme', 'lengthOf', 'startStudio', 'transform', 'plugin.vite']
        .map((name) => `// @ts-expect-error: it is typed\n${name} satisfies number;`)
        .join('\n'),
    { ...options, noEmit: true, skipLibCheck: true },
  );
  expect(node(directory, tool('typescript/bin/tsc'))).toBe('');
});

test('publint finds nothing', async () => {
  expect((await publint({ pkgDir: installed, pack: false })).messages).toEqual([]);
});

slowTest('the tutorial runs under tsx, with no settings', () => {
  const tutorial = fs.readFileSync(path.join(PROJECT, 'docs/tutorial.md'), 'utf8');
  const [books, ...steps] = [...tutorial.matchAll(/```ts\n(.*?)```/gs)].map(([, code]) => code);
  const { directory, tsx } = project('', {});
  fs.rmSync(path.join(directory, 'tsconfig.json'));
  fs.writeFileSync(path.join(directory, 'books.ts'), books);
  expect(steps).toHaveLength(4);
  for (const step of steps) {
    fs.writeFileSync(path.join(directory, 'app.ts'), step);
    const promised = [...step.matchAll(/console\.log\(.*\); \/\/ (.*\n)/g)];
    expect(tsx()).toBe(promised.map(([, line]) => line).join(''));
  }
});

test('the installed command runs the benchmark', () => {
  const { bin } = JSON.parse(fs.readFileSync(path.join(installed, 'package.json'), 'utf8'));
  const flags = ['--size', 'tiny', '--ops', 'T2B', '--recovery', 'wpl', '--runs', '1'];
  expect(node(home, path.join(installed, bin.quickstore), 'bench', ...flags)).toMatch(
    /T2B +│ wpl \* +│ +135/,
  );
});

slowTest('it brings at most 35 packages and 25 MB, and draws its plots with nothing more', () => {
  const modules = path.join(home, 'node_modules');
  const names = fs.readdirSync(modules, { recursive: true, encoding: 'utf8' });
  const manifests = names.filter((name) =>
    /^(.*node_modules\/)?(@[^/]+\/)?[^/]+\/package\.json$/.test(name),
  );
  const files = names
    .map((name) => fs.lstatSync(path.join(modules, name)))
    .filter((each) => each.isFile());
  expect(manifests).toContain('ts-morph/package.json');
  expect(manifests.length).toBeLessThanOrEqual(35);
  expect(files.reduce((sum, { size }) => sum + size, 0)).toBeLessThan(25e6);

  node(home, CLI, ...'bench logging --runs 1 --data-kb 40 --html plots.html'.split(' '));
  expect(fs.readFileSync(path.join(home, 'plots.html'), 'utf8')).toContain('<svg');
  const licences = fs.readFileSync(path.join(installed, 'dist/vendor/LICENCES.txt'), 'utf8');
  expect(licences).toMatch(/^d3-scale \d[^]*Permission/m);
});

test('without pg, a postgres:// location says how to install it', () => {
  const script = `import { open } from 'quickstore';
    try { open('postgres://127.0.0.1:1/db?store=app'); } catch (error) { console.log(error.code, error.message); }`;
  expect(node(home, '--input-type=module', '-e', script)).toMatch(
    /^INVALID_OPTION.*npm install pg$/m,
  );
});
