import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import path from 'node:path';
import { expect } from 'vitest';
import { MAIN, pipe, quickstore } from '../support/cli.js';
import { linkedProject } from '../support/projects.js';
import { slowTest } from '../support/soak.js';

const FILES = {
  'library.ts': 'export class Point { x = 0; norm() { return Math.abs(this.x); } }',
  'people.ts': `import { persistent } from 'quickstore';
    export interface Named { name: string }
    export interface Owner extends Named { level?: number }
    export interface Greeter { greet(): string }
    @persistent('User') export class User implements Owner, Greeter { name = 'Ann'; greet() { return 'Hi, ' + this.name; } }`,
  'app.ts': `import { define, field, openStore, persistent, t } from 'quickstore';
    import { Point } from './library.js';
    import { User, type Greeter, type Named, type Owner } from './people.js';
    declare const console: { log(text: string): void };
    declare const process: { argv: string[] };
    define(Point, { name: 'Point', fields: { x: t.number } });
    @persistent('Doc') class Doc {
      at = new Point();
      samples = Float32Array.of(0.5);
      big?: BigInt64Array[];
      readers: Named[] = [];
      @field({ onDelete: 'clear' }) editor: Owner | null = null;
      constructor(public owner: Owner, public greeter: Greeter) {}
    }
    const store = openStore<{ doc?: Doc }>(process.argv[2], { classes: [Doc, User] });
    store.transaction(() => {
      const user = new User();
      store.root.doc ??= Object.assign(new Doc(user, user), { readers: [user, { name: 'Bob' }], editor: new User() });
      store.root.doc.at.x--;
    });
    const { at, samples, owner, greeter, readers, editor } = store.root.doc!;
    if (editor) store.transaction(() => store.delete(editor));
    console.log(JSON.stringify([
      at.norm(), samples[0], owner instanceof User && owner === readers[0], readers[1], greeter.greet(), store.root.doc!.editor,
      store.count(Doc, { where: { owner: { is: { name: 'Ann' } } } }), store.referrers(owner).length, store.verify().problems,
    ]));
    store.close();`,
};

slowTest(
  'typed arrays, classes given to define, and interfaces of persistent classes are inferred',
  () => {
    const cwd = linkedProject(FILES, { outDir: 'out' });
    const node = (...args: string[]) => execFileSync(process.execPath, args, { cwd }).toString();
    node(MAIN, 'build');
    const expected = (norm: number) => [
      norm,
      0.5,
      true,
      { name: 'Bob' },
      'Hi, Ann',
      null,
      1,
      3,
      [],
    ];
    expect(JSON.parse(node('out/app.js', 'a.qs'))).toEqual(expected(1));
    const [first, second] = ['a.qs', 'b.qs'].map((name) => path.join(cwd, name));
    expect(pipe(['dump', first], ['load', second]).stderr).not.toMatch(/error/i);
    fs.rmSync(first, { recursive: true });
    expect(JSON.parse(node('out/app.js', 'b.qs'))).toEqual(expected(2));
    expect(quickstore('info', second).stdout).toContain('typedArray(Float32Array)');
  },
);
