/**
 * Lays out a project in which the released tests run on today's code. It has the released tests,
 * manual and examples, and today's package as it is built. None of today's source is in it.
 */
import fs from 'node:fs';
import path from 'node:path';
import { pathToFileURL } from 'node:url';
import { checkOutRelease, entriesOf, manifestOf, RELEASED, TODAY } from '../release.js';
import { amend, type Exception } from './amend.js';
import { redirectImports } from './imports.js';

export interface Amendment {
  file: string;
  test: string;
  /** The amended copy of the file. */
  copy: string;
}

/** Their slow tests repeat the papers' experiments, for minutes. The soak runs them. */
const BENCHMARKS = ['cli/bench', 'cli/studies', 'oo7/reference'].map(
  (name) => `test/${name}.test.ts`,
);

function addTodaysPackage(stage: string) {
  const folders = manifestOf(TODAY).files.map((glob: string) => glob.split('/*')[0]);
  for (const name of new Set(['package.json', ...folders])) {
    if (name === 'docs') continue;
    fs.cpSync(path.join(TODAY, name), path.join(stage, name), { recursive: true });
  }
  fs.symlinkSync(path.join(TODAY, 'node_modules'), path.join(stage, 'node_modules'), 'junction');

  // The released tests know each entry by the file that it then had.
  const today = entriesOf(TODAY);
  for (const [name, file] of Object.entries(entriesOf(RELEASED))) {
    if (!today[name]) throw new Error(`The package has lost its entry ${name}.`);
    if (today[name] === file) continue;
    const url = pathToFileURL(path.join(stage, today[name]));
    fs.mkdirSync(path.dirname(path.join(stage, file)), { recursive: true });
    fs.writeFileSync(path.join(stage, file), `export * from ${JSON.stringify(url)};`);
  }
}

function addAmendedCopy(stage: string, exception: Exception, index: number): Amendment {
  const { file, test } = exception;
  const copy = file.replace(/\.test\.ts$/, `.exception-${index + 1}.test.ts`);
  try {
    if (copy === file) throw new Error('That is not a file of tests.');
    const source = fs.readFileSync(path.join(stage, file), 'utf8');
    // The test may be a case that the sample leaves out.
    const whole = amend(source, exception).replaceAll('sampled(', '((cases) => cases)(');
    fs.writeFileSync(path.join(stage, copy), whole);
  } catch (cause) {
    throw new Error(`The exception for "${test}" in ${file} is wrong. ${cause}`, { cause });
  }
  return { file, test, copy };
}

/** Returns the project's directory. It has a vitest.config.js. */
export function stageSuite(name: string, exceptions: Exception[], tier: string) {
  // Inside the released build, whose node_modules then supplies any tool that today's lacks.
  const stage = path.join(RELEASED, 'stages', name);
  fs.rmSync(stage, { recursive: true, force: true });
  checkOutRelease(stage);
  addTodaysPackage(stage);
  for (const program of ['dist/oo7', 'dist/oo7-transformed']) {
    const copy = path.join(stage, 'programs', program);
    fs.cpSync(path.join(RELEASED, program), copy, { recursive: true });
  }
  fs.copyFileSync(path.join(import.meta.dirname, 'stand-ins.ts'), path.join(stage, 'stand-ins.ts'));

  const amendments = exceptions.map((exception, index) => addAmendedCopy(stage, exception, index));
  const files = fs.readdirSync(path.join(stage, 'test'), { recursive: true }) as string[];
  for (const file of files.filter((each) => each.endsWith('.ts'))) {
    const [source, fromRoot] = [
      path.join(stage, 'test', file),
      path.posix.join('test', file.replaceAll('\\', '/')),
    ];
    // Two tests pause a coordinator by way of an internal method, which has another name today.
    const text = fs.readFileSync(source, 'utf8').replaceAll('.heapOf(', '.layersOf(');
    fs.writeFileSync(source, redirectImports(text, fromRoot));
  }

  for (const file of tier === 'each-test' ? BENCHMARKS : []) {
    const source = fs.readFileSync(path.join(stage, file), 'utf8');
    fs.writeFileSync(path.join(stage, file), source.replace(/^slowTest/gm, 'slowTest.skip'));
  }

  const entries = Object.entries(entriesOf(TODAY)).filter(([entry]) => entry !== 'command');
  const config = {
    oxc: { decorator: { legacy: true } },
    // The longer names first, as an alias also matches the start of a path.
    resolve: {
      alias: entries
        .sort(([a], [b]) => b.length - a.length)
        .map(([find, file]) => ({ find, replacement: path.join(stage, file) })),
    },
    test: {
      name: 'released',
      include: ['test/**/*.test.ts'],
      runner: path.join(import.meta.dirname, 'runner.ts'),
      provide: { amendments },
      env: { TEST_TIER: tier },
    },
  };
  fs.writeFileSync(
    path.join(stage, 'vitest.config.js'),
    `import { mergeConfig } from 'vitest/config';
    import { common } from ${JSON.stringify(path.relative(stage, path.join(TODAY, 'vitest.config.js')).replaceAll('\\', '/'))};
    export default mergeConfig({ test: common('full') }, ${JSON.stringify(config)});`,
  );
  return stage;
}
