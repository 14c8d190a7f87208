/** The recipes of docs/toolchains.md, with the real tools. Those for Next.js and NestJS are in the soak. */
import fs from 'node:fs';
import path from 'node:path';
import { expect, test, vi } from 'vitest';
import { requireRuntime } from '../../scripts/runtimes.js';
import { HAS_NAMESPACES, UNSHARE } from '../core/disk/openers.js';
import { writeFiles } from '../support/projects.js';
import { README_EXAMPLE, RECIPES, withRecipes } from '../support/recipes.js';
import { startServer } from '../support/servers.js';
import { slowTest } from '../support/soak.js';
import { PROJECT } from '../support/stores.js';

const follow = withRecipes();
const fixture = (name: string) =>
  fs.readFileSync(path.join(PROJECT, 'test/fixtures', name), 'utf8');

test('every recipe is followed by a test', () => {
  const tests = ['test/package/toolchains.test.ts', 'test/soak/frameworks.soak.ts']
    .map((file) => fs.readFileSync(path.join(PROJECT, file), 'utf8'))
    .join();
  expect([...RECIPES.keys()].filter((name) => !new RegExp(`['"]${name}['"]`).test(tests))).toEqual(
    [],
  );
});

slowTest('tsc, of the latest version and of the oldest', () => {
  const { directory, shell } = follow('tsc');
  writeFiles(directory, { 'app.ts': fixture('never-works.ts') });
  shell('npx tsc --strict --declaration');
  shell('npm install --save-dev typescript@5.4 @types/node@20');
  shell('npx tsc --strict --declaration --skipLibCheck');
  writeFiles(directory, { 'app.ts': README_EXAMPLE });
  expect(shell('npx tsc --skipLibCheck && node dist/app.js')).toContain('engine 3');
});

slowTest.each(['tsx', "Node's type stripping", 'Vite and vitest'])('%s', (name) => {
  expect(fs.readdirSync(follow(name).directory)).toContain('parts.qs');
});

slowTest('Jest, and CommonJS under TypeScript 5', async () => {
  const { directory, shell } = follow('Jest');
  const { url } = await startServer();
  writeFiles(directory, { 'part.test.ts': fixture('under-jest.ts') });
  expect(shell(`SERVED=${url} npx jest`)).toContain('3 passed');
  fs.rmSync(path.join(directory, 'part.test.ts'));

  // Nothing here is as TypeScript 6 would have it.
  const compilerOptions = { target: 'es2022', baseUrl: '.', outDir: 'dist' };
  writeFiles(directory, {
    'src/app.ts': `${README_EXAMPLE}\nexport const loosely = (value) => process.pid + value;`,
  });
  for (const module of ['commonjs', 'node16']) {
    writeFiles(directory, {
      'tsconfig.json': { compilerOptions: { ...compilerOptions, module }, include: ['src'] },
    });
    for (const compile of ['tsc', 'quickstore build'])
      expect(shell(`rm -rf dist parts.qs; npx ${compile} && node dist/app.js`)).toContain(
        'engine 1',
      );
  }
});

slowTest.each([
  ['Bun', 'bun'],
  ['Deno', 'deno run --allow-all'],
])('%s, on a directory and on a server', async (name, command) => {
  const { directory, shell, start } = follow(name, requireRuntime(name.toLowerCase()));
  const { url } = await startServer();
  writeFiles(directory, {
    'served.ts': README_EXAMPLE.replace('parts.qs', url),
    'held.ts': README_EXAMPLE.replace('store.close();', 'setInterval(() => store, 1000);'),
  });
  for (const run of [1, 2]) expect(shell(`${command} served.ts`)).toContain(`engine ${run}`);

  const held = start(`${command} held.ts`);
  await vi.waitFor(() => expect(held.log()).toContain('engine 2'), { timeout: 60_000 });
  expect(shell(`! ${command} app.ts`)).toContain('is already open');
  await held.stop('SIGKILL');
  expect(shell(`${command} app.ts && npx quickstore verify parts.qs`)).toContain('engine 3');
});

const ISOLATED = [...UNSHARE, '--net', '--uts', '--pid', '--fork', '--kill-child'].join(' ');

// No container engine is needed: the Dockerfile's steps run here, and its command in new namespaces, as process 1.
slowTest.runIf(HAS_NAMESPACES)('a container with a volume', async () => {
  const { directory, shell, start } = follow('A container with a volume');
  const steps = (word: string) =>
    fs
      .readFileSync(path.join(directory, 'Dockerfile'), 'utf8')
      .split('\n')
      .flatMap((line) => (line.startsWith(`${word} `) ? [line.slice(word.length + 1)] : []));
  for (const step of steps('RUN')) shell(step);
  const [[code, working], [volume], [command]] = ['WORKDIR', 'VOLUME', 'CMD'].map(steps);
  const program = JSON.parse(command).join(' ').replace(code, directory);
  shell(`mkdir -p volume root${volume}`);
  const inContainer = (line: string) =>
    `${ISOLATED} sh -c 'mount --bind volume root${volume} && cd root${working} && exec ${line}'`;
  expect(shell(inContainer(program))).toContain('engine 1');

  shell(`sed 's/store.close()/setInterval(() => store, 1000)/' dist/app.js > dist/held.js`);
  const held = start(inContainer(program.replace('app.js', 'held.js')));
  await vi.waitFor(() => expect(held.log()).toContain('engine 2'), { timeout: 60_000 });
  expect(shell(`! ${inContainer(program)}`)).toContain('is already open');
  await held.stop('SIGKILL');
  expect(shell(inContainer(program))).toContain('engine 3');
  expect(fs.readdirSync(path.join(directory, 'volume'))).toEqual(['parts.qs']);
});
