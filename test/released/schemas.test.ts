/** What today's package adds to schemas, against stores and programs of the release. */
import { execFileSync, spawnSync } from 'node:child_process';
import fs from 'node:fs';
import path from 'node:path';
import { expect, test } from 'vitest';
import { linkedProject } from '../support/projects.js';
import { commandOf, RELEASED, TODAY } from './release.js';

const fixture = (name: string) =>
  fs.readFileSync(path.join(RELEASED, 'test/fixtures/models', name), 'utf8');

const FILES = {
  'base.ts': "export class Base { kind = ''; }",
  'app.ts': `import * as quickstore from 'quickstore';
    import { define, persistent, t } from 'quickstore';
    import { Base } from './base.js';
    define(Base, { name: 'Base', fields: { kind: t.string } });
    interface Named { name: string }
    interface Twin { name: string }
    @persistent('Cat') class Cat extends Base implements Named { name = ''; }
    @persistent('Dog') class Dog extends Base {}
    @persistent('Home') class Home {
      owner: Named = { name: 'Ann' };
      either: Named | Twin = { name: 'Bob' };
      guests = new Map<string, Named[]>();
      pet: Cat | Dog | null = null;
      bytes = new Uint8Array(1);
    }
    const [opener, options, change] = process.argv.slice(2);
    const store = quickstore[opener]('home.qs', { classes: [Home, Cat, Dog], ...JSON.parse(options) });
    if (change) store.transaction(() => eval(change));
    console.log(store.root.home.owner.name);
    store.close();`,
};

function project(files: Record<string, string>) {
  const cwd = linkedProject(files, { outDir: 'out', noCheck: true });
  const link = (home: string) => {
    fs.unlinkSync(path.join(cwd, 'node_modules/quickstore'));
    fs.symlinkSync(home, path.join(cwd, 'node_modules/quickstore'), 'junction');
  };
  const node = (home: string, ...args: string[]) => (
    link(home),
    execFileSync(process.execPath, args, { cwd, stdio: 'pipe' }).toString().trim()
  );
  const command = (home: string, ...args: string[]) => node(home, commandOf(home), ...args);
  return { cwd, link, node, command };
}

function releasedHome() {
  const made = project(FILES);
  made.command(RELEASED, 'build');
  made.node(RELEASED, 'out/app.js', 'open', '{}', 'store.root.home = new Home()');
  return made;
}

test("a store whose schema the release inferred opens with no change, when today's transformer builds its program", () => {
  const { node, command } = releasedHome();
  const before = command(RELEASED, 'dump', 'home.qs');
  command(TODAY, 'build');
  for (const opener of ['open', 'openStore'])
    for (const readOnly of [true, false])
      expect(node(TODAY, 'out/app.js', opener, JSON.stringify({ readOnly }))).toBe('Ann');
  expect(command(RELEASED, 'dump', 'home.qs')).toBe(before);
  expect(
    node(
      TODAY,
      'out/app.js',
      'openStore',
      '{}',
      "store.root.home.owner = Object.assign(new Cat(), { name: 'Tom' })",
    ),
  ).toBe('Tom');
});

test('so does the library of the released tests', () => {
  const names = fs.readdirSync(path.join(RELEASED, 'test/fixtures/models'));
  const { node, command } = project(Object.fromEntries(names.map((name) => [name, fixture(name)])));
  const schemas = [RELEASED, TODAY].map((home) => {
    command(home, 'build');
    node(
      home,
      '--input-type=module',
      '-e',
      "(await import('./out/library.js')).report('store.qs')",
    );
    return command(RELEASED, 'dump', 'store.qs')
      .split('\n')
      .filter((line) => line.startsWith('{"define"'));
  });
  expect([schemas[1], schemas[0].length > 3]).toEqual([schemas[0], true]);
});

test.each([
  ['a version', '{"version":1}', ''],
  ['a typed array in t.any', '{}', 'store.root.samples = new Float32Array(1)'],
])('the release refuses a store that has been given %s', (_, options, change) => {
  const { cwd, link, node } = releasedHome();
  node(TODAY, 'out/app.js', 'open', options, change);
  link(RELEASED);
  expect(
    spawnSync(process.execPath, ['out/app.js', 'open', '{}'], { cwd }).stderr.toString(),
  ).toContain('FORMAT_TOO_NEW');
});
