/**
 * Compiles and runs every example of the manual, against the installed package.
 *
 * The examples of a page run in order, in a folder where the README's program has run. A comment after
 * `console.log` is what it must print, and one that starts `// name.ts:` is saved under that name.
 * The manual's addresses stand for servers that the test starts.
 */
import fs from 'node:fs';
import path from 'node:path';
import { beforeAll, expect, test } from 'vitest';
import { CLI, home, node, run, tool, withInstalledPackage } from '../support/installed.js';
import { withPostgres } from '../support/postgres.js';
import { writeFiles } from '../support/projects.js';
import { Child } from '../support/servers.js';
import { PROJECT, scratch } from '../support/stores.js';
import { sampled } from '../support/soak.js';

withInstalledPackage('pg');
const postgres = withPostgres();

const SERVED = 'qs://127.0.0.1:7419/app.qs';
const ON_POSTGRES = /postgres:\/\/[^\s']+/g;

const read = (file: string) => fs.readFileSync(path.join(PROJECT, file), 'utf8');
const docs = fs.readdirSync(path.join(PROJECT, 'docs')).filter((name) => name.endsWith('.md'));
const pages = ['README.md', ...docs.map((name) => `docs/${name}`)];
// toolchains.test.ts follows the recipes.
const examples = pages
  .filter((page) => page !== 'docs/toolchains.md')
  .flatMap((page) =>
    [...read(page).matchAll(/^```(\w*)\n(.*?)^```/gms)].map(([, language, code], index) => {
      return { page, language, code, name: `${path.basename(page, '.md')}-${index}` };
    }),
  );
type Example = (typeof examples)[number];
const namedFiles = Object.fromEntries(
  examples.flatMap(({ code }) =>
    [...code.matchAll(/^\/\/ (\w+\.ts):/g)].map(([, name]) => [name, code]),
  ),
);

beforeAll(() => {
  const programs = examples.filter(({ language }) => language === 'ts');
  const compilerOptions = { target: 'ES2022', module: 'nodenext', strict: true, types: [] };
  writeFiles(home, {
    ...Object.fromEntries(programs.map(({ name, code }) => [`${name}.ts`, code])),
    ...namedFiles,
    'tsconfig.json': { compilerOptions, include: ['*.ts'] },
    // As the page on it says, its program alone needs the transformer.
    'transformed.json': { compilerOptions, include: ['transformer-*.ts'] },
    'bin/quickstore': `#!/bin/sh\nexec '${process.execPath}' '${CLI}' "$@"\n`,
  });
  fs.chmodSync(path.join(home, 'bin/quickstore'), 0o755);
  node(home, tool('typescript/bin/tsc'));
  node(home, CLI, 'build', '-p', 'transformed.json');
});

test.each(sampled([...new Set(examples.map(({ page }) => page))], 5))(
  'the examples of %s run',
  async (page) => {
    const folder = scratch();
    const ofPage = examples.filter((example) => example.page === page);
    if (page !== 'README.md') node(folder, path.join(home, 'README-0.js'));

    writeFiles(folder, namedFiles);
    fs.symlinkSync(path.join(home, 'node_modules'), path.join(folder, 'node_modules'));

    let served = '';
    if (ofPage.some(({ code }) => code.includes(SERVED))) {
      const server = new Child([CLI, 'serve', path.join(folder, 'app.qs'), '--port', '0']);
      served = (await server.line()).replace('listening on ', '');
    }
    const onPostgres = postgres.url(page === 'docs/postgres.md' ? 'parts' : undefined);
    const located = (code: string) =>
      code.replaceAll(SERVED, served).replace(ON_POSTGRES, onPostgres);
    const shell = (script: string) =>
      run(folder, 'bash', '-eo', 'pipefail', '-c', `PATH='${home}/bin':$PATH\n${located(script)}`);

    const runners: Record<string, (example: Example) => unknown> = {
      ts({ name, code }) {
        const file = path.join(home, `${name}.js`);
        fs.writeFileSync(file, located(fs.readFileSync(file, 'utf8')));
        const promised = [...code.matchAll(/console\.log\(.*\); \/\/ (.*\n)/g)];
        expect(node(folder, file)).toBe(promised.map(([, line]) => line).join(''));
      },
      sh({ code }) {
        if (code.startsWith('quickstore serve app.qs')) {
          // That is the server above, but for its port.
          return expect(served.replace(/:\d+/, ':7419')).toBe(/listening on (\S+)/.exec(code)![1]);
        }
        // `npm run test:install` installs, and the others would have this test run itself.
        if (code.startsWith('npm ')) return expect(page).toBe('README.md');
        expect(shell(code)).not.toMatch(/error/i);
      },
      console({ code }) {
        const [, command, output] = /^\$ (.*?)\n(.*)/s.exec(code)!;
        expect(shell(command)).toBe(output);
      },
      jsonl({ name, code }) {
        writeFiles(folder, { [name]: code });
        expect(
          JSON.parse(
            shell(`quickstore load ${name}.qs ${name} >&2; quickstore verify ${name}.qs --json`),
          ).ok,
        ).toBe(true);
      },
      async sql({ code }) {
        expect(await postgres.query(code.replace(/;\n$/, ' returning 1'))).toHaveLength(1);
      },
      text() {},
    };
    for (const example of ofPage) {
      expect(Object.keys(runners)).toContain(example.language);
      await runners[example.language](example);
    }
  },
);

test('a file that the manual names is the one in examples', () => {
  expect(Object.keys(namedFiles).sort()).toEqual(['books.ts', 'orders.ts', 'sectors.ts']);
  for (const [name, code] of Object.entries(namedFiles))
    expect(code).toBe(read(`examples/${name}`));
});

test.each(pages)('the links of %s lead somewhere', (page) => {
  const anchorsOf = (file: string) =>
    [...read(file).matchAll(/^#+ (.*)/gm)].map(([, heading]) =>
      heading
        .toLowerCase()
        .replace(/[^\w -]/g, '')
        .replaceAll(' ', '-'),
    );
  const broken = [...read(page).matchAll(/\]\(([^)#:]*)(?:#([^)]*))?\)/g)].filter(
    ([, to, anchor]) => {
      const file = to ? path.join(path.dirname(page), to) : page;
      return (
        !fs.existsSync(path.join(PROJECT, file)) || (anchor && !anchorsOf(file).includes(anchor))
      );
    },
  );
  expect(broken.map(([link]) => link)).toEqual([]);
});
