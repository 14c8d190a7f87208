/** Each way into the transformer, from the packed package, on models that import each other. */
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import path from 'node:path';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { requireNode24 } from '../../scripts/node-24.js';
import { CLI, home, node, tool, withInstalledPackage } from '../support/installed.js';
import { COMPILER_OPTIONS, writeFiles } from '../support/projects.js';
import { sampled, slowTest } from '../support/soak.js';
import { PROJECT } from '../support/stores.js';

withInstalledPackage('esbuild', 'rollup', 'vite', 'vitest');

const reportOf = (run: number) => `${run} by Eliot, ${run} sold, true 0 library.ts:15`;

function application(options: object) {
  const directory = fs.mkdtempSync(path.join(home, 'app-'));
  fs.cpSync(path.join(PROJECT, 'test/fixtures/models'), directory, { recursive: true });
  fs.copyFileSync(path.join(PROJECT, 'test/fixtures/bundle.js'), path.join(directory, 'bundle.js'));
  return writeFiles(directory, {
    'package.json': { type: 'module' },
    'tsconfig.json': {
      compilerOptions: { ...COMPILER_OPTIONS, outDir: 'out', sourceMap: true, ...options },
    },
    'main.ts': `import { report } from './library.js'; declare const console: any; console.log(report('store.qs'));`,
    'vitest.config.js': `import quickstore from 'quickstore/unplugin'; export default { plugins: [quickstore.vite()] };`,
    'library.test.js': `import { expect, test } from 'vitest'; import { report } from './library.ts';
      test('it', () => expect(report('store.qs')).toMatch(/^6 by Eliot, 6 sold, true 0/));`,
  });
}

describe.each(
  sampled(
    [
      { experimentalDecorators: false },
      { experimentalDecorators: true, useDefineForClassFields: false },
    ],
    2,
  ),
)('with %j', (options) => {
  slowTest('build, the loader, esbuild, Rollup, Vite and vitest take turns on one store', () => {
    const directory = application(options);
    const run = (...args: string[]) => node(directory, ...args).trim();
    run(CLI, 'build', '-p', 'tsconfig.json');
    run('bundle.js');
    const reports = ['main', 'esbuild', 'rollup', 'vite'].map((name) =>
      run('--enable-source-maps', `out/${name}.js`),
    );
    reports.push(run('--import', 'quickstore/register', 'main.ts'));
    expect(reports).toEqual([1, 2, 3, 4, 5].map(reportOf));
    expect(run(tool('vitest/vitest.mjs'), 'run')).toMatch(/1 passed/);
  });
});

slowTest('in watch mode, a changed type reaches the files that depend on it', async () => {
  const directory = application({});
  const child = spawn(process.execPath, [CLI, 'build', '--watch'], { cwd: directory });
  try {
    await once(child.stderr, 'data');
    expect(node(directory, 'bundle.js', 'watch')).toBe('done\n');
    const built = () => fs.readFileSync(path.join(directory, 'out/book.js'), 'utf8');
    await vi.waitFor(() => expect(built()).toContain('drama'), { timeout: 60_000 });
  } finally {
    child.kill();
    await once(child, 'close');
  }
});

slowTest.each([
  ['this Node', () => process.execPath],
  ['Node 24', requireNode24],
])(
  'under node --watch on %s, one compiler serves every run, and sees each change',
  async (_, program) => {
    const directory = application({});
    const temporary = fs.mkdtempSync('/tmp/watch-');
    onTestFinished(() => fs.rmSync(temporary, { recursive: true }));
    const sockets = () => {
      const folder = path.join(temporary, `quickstore-${process.getuid!()}`);
      return fs.readdirSync(folder).map((name) => fs.statSync(path.join(folder, name)).ctimeMs);
    };
    const args = ['--watch', '--import', 'quickstore/register', 'main.ts'];
    const child = spawn(program(), args, {
      cwd: directory,
      env: { ...process.env, TMPDIR: temporary },
    });
    let output = '';
    for (const stream of [child.stdout, child.stderr])
      stream.on('data', (text) => (output += text));
    const shows = (pattern: RegExp) =>
      vi.waitFor(() => expect(output).toMatch(pattern), { timeout: 60_000 });
    const runs = (main: string, files = {}) => {
      output = '';
      writeFiles(directory, {
        ...files,
        'main.ts': `import { report } from './library.js'; ${main}`,
      });
    };
    try {
      await shows(/1 by Eliot, 1 sold, true 0 library.ts:15[^]*Completed/);
      const first = sockets();
      expect(first).toHaveLength(1);
      runs(`console.log('again', report('store.qs'))`);
      await shows(/again 2 by Eliot, 2 sold, true 0 library.ts:15[^]*Completed/);
      runs(`report('store.qs')`, { 'genre.ts': `export type Genre = 'novel' | symbol;` });
      await shows(/Book\.genre[^]*Failed/);
      runs(`import { word } from './added'; console.log(word, report('store.qs'))`, {
        'genre.ts': `export type Genre = 'novel' | 'poetry';`,
        'added.ts': `export const word: string = 'added';`,
      });
      await shows(/added 3 by Eliot[^]*Completed/);
      expect(sockets()).toEqual(first);

      // With no safe place for the socket, the run compiles for itself.
      fs.chmodSync(path.join(temporary, `quickstore-${process.getuid!()}`), 0o777);
      runs(`console.log('alone', report('store.qs'))`);
      await shows(/alone 4 by Eliot[^]*Completed/);
    } finally {
      child.kill('SIGKILL');
      await once(child, 'close');
    }
    await vi.waitFor(() => expect(sockets()).toEqual([]), { timeout: 60_000 });
  },
);

test('the loader follows paths, and refuses a type that cannot be stored', () => {
  const directory = writeFiles(application({ paths: { '~/*': ['./*'] } }), {
    'main.ts': `import '~/book';`,
    'genre.ts': `export type Genre = 'novel' | symbol;`,
  });
  expect(() => node(directory, '--import', 'quickstore/register', 'main.ts')).toThrow(
    /book\.ts\(9,3\): error TS\d+: Book\.genre/,
  );
});
