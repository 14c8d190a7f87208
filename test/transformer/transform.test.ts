import path from 'node:path';
import { expect, test } from 'vitest';
import { transform } from '../../dist/transformer/index.js';
import { linkedProject, writeFiles } from '../support/projects.js';
import { runScript } from '../support/script.js';

const PART = `import { persistent, transient } from 'quickstore';
  @persistent('Part') export class Part { x = 0; y = 0; list: number[] = []; @transient() seen = 0; static count = 0; }`;

/** Returns what transforms a text as `app.ts`, in a project of the files. */
function transformerIn(files: Record<string, string>, options?: object) {
  const directory = linkedProject(files, options);
  return { directory, run: (source: string) => transform(source, path.join(directory, 'app.ts')) };
}

test('a file that touches no field is unchanged, and so is any file on a second pass', () => {
  const { run } = transformerIn({ 'part.ts': PART });
  const idle = `import { Part } from './part.js';
    class Point { x = 0; list = [1]; }
    const persistent = (name: string) => (_: unknown) => {};
    @persistent('Fake') class Fake { x = 0; }
    export function f(point: Point, part: Part) { point.x++; new Fake().x = point.list[0]; part.seen++; Part.count++; return part.x; }`;
  expect(run(idle)).toMatchObject({ code: idle, map: undefined });
  for (const source of [
    PART,
    `import type { Part } from './part.js'; export const f = (p: Part) => (p.x = p.list[0]);`,
  ]) {
    const { code } = run(source);
    expect([code === source, run(code).code === code]).toEqual([false, true]);
  }
});

test('a run of stores to one object is announced once, until something could evict it', () => {
  const { run } = transformerIn({ 'part.ts': PART });
  const sitesOf = (body: string) => {
    const { code } = run(
      `import type { Part } from './part.js'; export function f(p: Part, q: Part) { ${body} }`,
    );
    return Array.from(code.matchAll(/writeSite\((.*?)\)/g), (match) =>
      match[1].replaceAll('"', ''),
    );
  };
  expect(sitesOf('p.x++; const n = p.x * 2; p.y = n; p.x--')).toEqual(['x, y']);
  expect(sitesOf('p.x++; f(p, q); p.y++')).toEqual(['x', 'y']);
  expect(sitesOf('p.x++; q.y++')).toEqual(['x', 'y']);
  expect(sitesOf('p.x++; p.y = q.y')).toEqual(['x', 'y']);
  expect(sitesOf('p.list = []; p.y++')).toEqual(['list', 'y']);
});

test('the API is known by any name, and classes given to define get hooks', () => {
  const { run } = transformerIn({ 'api.ts': `export { persistent as entity } from 'quickstore';` });
  const { code } = run(`#!/usr/bin/env node
    'use client';
    import * as qs from 'quickstore'; import { entity } from './api.js';
    @entity('A') class A { 'a"; throw 1; "' = 0; }
    class B { b = 0; } qs.define(B, { name: 'B', fields: { b: qs.t.int8 } });
    new A()['a"; throw 1; "']++; new B().b++;`);
  expect(code).toMatch(/^#!.*\n *'use client';\n *import \* as __qs /);
  for (const text of [
    '[["a\\"; throw 1; \\"", __qs.t.number]]',
    'writeSite("a\\"; throw 1; \\"")',
    'writeSite("b")',
  ]) {
    expect(code).toContain(text);
  }
});

test.each([
  ['() => void', /is a function/],
  ['symbol', /is a symbol/],
  ['Promise<number>', /'Promise<number>' has methods/],
  ['{ list: Set<RegExp>[] }', /'RegExp' has methods/],
  ['Plain | null', /'Plain' is a class that is not @persistent/],
  ['Missing[]', /cannot be resolved/],
])('a field of type %s is an error, in the form that tsc gives', (type, reason) => {
  const { errors } = transformerIn({})
    .run(`import { persistent } from 'quickstore'; class Plain { n = 0; }
@persistent('Part') class Part {
  bad!: ${type};
}`);
  expect(errors).toEqual([
    expect.stringMatching(/app\.ts\(3,3\): error TS\d+: Part\.bad cannot be stored: .*@transient/),
  ]);
  expect(errors[0]).toMatch(reason);
});

test('a #private member is an error, and null is kept without strictNullChecks', () => {
  const { run } = transformerIn({}, { strict: false });
  const { code, errors } = run(`import { persistent } from 'quickstore';
    @persistent('Part') class Part { #secret = 1; accessor a = 1; b?: number; c: Part | null; }`);
  expect(errors).toEqual([
    expect.stringContaining('Part.#secret'),
    expect.stringContaining('Part.a needs'),
  ]);
  expect(code).toContain(
    '["b", __qs.t.optional(__qs.t.number)], ["c", __qs.t.optional(__qs.t.ref(() => Part))]',
  );
});

test('a changed type reaches the file that depends on it', () => {
  const { run, directory } = transformerIn({
    'a.ts': `export * from './b.js';`,
    'b.ts': 'export type Id = number;',
  });
  const source = `import { persistent } from 'quickstore'; import type { Id } from './a.js'; @persistent('P') class P { id!: Id; }`;
  expect(run(source).dependencies).toContain(path.join(directory, 'b.ts'));
  writeFiles(directory, { 'b.ts': 'export type Id = bigint;' });
  expect(run(source).code).toContain('t.bigint');
});

test('importing quickstore or its runtime loads neither ts-morph nor TypeScript', () => {
  const script = (entry: string) => `await import('${entry}');
    const { cache } = (await import('node:module')).createRequire(import.meta.url);
    console.log(Object.keys(cache).some((name) => /ts-morph|typescript/.test(name)));`;
  expect(
    ['quickstore/runtime', 'quickstore/transformer'].map((entry) => runScript([], script(entry))),
  ).toEqual(['false', 'true']);
});

test.runIf(process.version.startsWith('v20.'))(
  'an object made with new stays out of dictionary mode',
  () => {
    const output = runScript(
      ['--allow-natives-syntax'],
      `class Made { n = 1; cache = 0; next = null; }
     define(Made, { name: 'Made', fields: { n: t.int32, next: t.optional(t.ref(() => Made)) }, transient: ['cache'] });
     const store = open(':memory:', { classes: [Made] });
     const made = store.transaction(() => Array.from({ length: 20 }, () => store.add(new Made())));
     console.log(made.every((object) => %HasFastProperties(object)), %HaveSameMap(made[10], made[19]), Object.keys(made[0]).join());`,
    );
    expect(output).toBe('true true n,cache,next');
  },
);

test('a mistaken argument, option or configuration is reported, and the next call is unharmed', () => {
  const { directory, run } = transformerIn({});
  const file = path.join(directory, 'app.ts');
  const failure = (...args: unknown[]) => {
    try {
      return transform(...(args as [string, string])).errors.join();
    } catch (error) {
      return `${(error as { code: string }).code} ${error}`;
    }
  };
  expect(failure(Buffer.from('export {}'), file)).toMatch(/^INVALID_VALUE.*as strings/);
  expect(failure('', path.join(directory, 'app.css'))).toMatch(/^INVALID_VALUE.*app\.css/);
  expect(failure('', file, { tsConfig: 'x' })).toMatch(/^INVALID_OPTION.*are: tsconfig/);
  expect(failure('', file, { tsconfig: true })).toMatch(/^INVALID_OPTION/);
  expect(run('export {}').errors).toEqual([]);
  writeFiles(directory, {
    'tsconfig.json': { extends: './lost.json', compilerOptions: { lib: [], types: [] } },
  });
  expect(failure('', file)).toMatch(/TS5083.*lost\.json/);
});
