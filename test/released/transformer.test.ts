/** What the released transformer emitted runs on today's runtime. So does its OO7, in the released suite. */
import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import path from 'node:path';
import { describe, expect, test } from 'vitest';
import { linkedProject } from '../support/projects.js';
import { brokenPackage } from './planted.js';
import { commandOf, RELEASED, TODAY } from './release.js';

const fixture = (name: string) =>
  fs.readFileSync(path.join(RELEASED, 'test/fixtures', name), 'utf8');

/** The released fixtures, built by the released command. `run` runs a script on them, on any package. */
function emitted(options: object) {
  const models = fs.readdirSync(path.join(RELEASED, 'test/fixtures/models'));
  const files = Object.fromEntries(models.map((name) => [name, fixture(`models/${name}`)]));
  const directory = linkedProject(
    { ...files, 'assignments.ts': fixture('assignments.ts') },
    { outDir: 'out', noCheck: true, ...options },
  );
  const node = (home: string, ...args: string[]) => {
    const link = path.join(directory, 'node_modules/quickstore');
    fs.unlinkSync(link);
    fs.symlinkSync(home, link, 'junction');
    const settings = { cwd: directory, stdio: 'pipe', maxBuffer: 2 ** 28 } as const;
    return execFileSync(process.execPath, args, settings).toString();
  };
  node(RELEASED, commandOf(RELEASED), 'build');
  node(RELEASED, path.join(RELEASED, 'node_modules/typescript/bin/tsc'), '--outDir', 'plain');
  return (home: string, file: string, call: string) => {
    const script = `console.log(JSON.stringify((await import('./${file}')).${call}))`;
    return JSON.parse(node(home, '--input-type=module', '-e', script));
  };
}

type Run = ReturnType<typeof emitted>;

function checkAssignments(run: Run, home: string, recovery: string) {
  const [plain, hooked] = ['plain', 'out'].map((folder) =>
    run(home, `${folder}/assignments.js`, `run('${recovery}')`),
  );
  expect(hooked.trace, 'the transformed code does something else').toEqual(plain.trace);
  expect([hooked.faulted, hooked.hookCalls > 0], 'the hooks do nothing').toEqual([[], true]);
}

describe.each([
  { experimentalDecorators: false },
  { experimentalDecorators: true, useDefineForClassFields: false },
])('with %j', (options) => {
  test('its hooks do as plain code does, and its inferred schemas are the same', () => {
    const run = emitted(options);
    for (const recovery of ['adaptive', 'sl-esm']) checkAssignments(run, TODAY, recovery);
    const reports = [RELEASED, TODAY, RELEASED].map((home) =>
      run(home, 'out/library.js', "report('store.qs')"),
    );
    expect(reports).toEqual([1, 2, 3].map((n) => `${n} by Eliot, ${n} sold, true 0 undefined`));
  });
});

test('the check catches a runtime that misreads a list', () => {
  const today = brokenPackage(
    'quickstore/runtime',
    'export const lengthOf = (...args) => real.lengthOf(...args) - 1;',
  );
  expect(() => checkAssignments(emitted({}), today, 'adaptive')).toThrow(/does something else/);
});
