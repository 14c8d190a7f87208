// Times `quickstore build` beside tsc, in turns, on a generated project of 200 model files.
import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';

const FILES = 200;
const ROUNDS = 5;
const checkout = path.resolve(import.meta.dirname, '..');
const directory = fs.mkdtempSync(path.join(os.tmpdir(), 'quickstore-build-'));
const write = (name, text) => fs.writeFileSync(path.join(directory, name), text);

/** Each refers to the one before it and the one after, so the imports form one large cycle. */
function model(n) {
  const [before, after] = [(n + FILES - 1) % FILES, (n + 1) % FILES];
  const method = (m) => `
  update${m}(by: number): number {
    this.count += by;
    this.weight = this.count * ${m};
    for (let i = 0; i < this.children.length; i++) this.children[i].count++;
    for (const tag of this.tags) this.name += tag;
    return this.parent?.count ?? this.box.width;
  }`;
  return `import { persistent } from 'quickstore';
import type { Model${before} } from './model${before}.js';
import type { Model${after} } from './model${after}.js';

@persistent('Model${n}')
export class Model${n} {
  name = '';
  count = 0;
  weight = 0;
  state: 'new' | 'used' = 'new';
  made = new Date();
  box = { width: 0, height: 0 };
  tags: string[] = [];
  parent?: Model${before};
  children: Model${after}[] = [];
${[1, 2, 3, 4, 5].map(method).join('\n')}
}
`;
}

try {
  fs.mkdirSync(path.join(directory, 'node_modules'));
  fs.symlinkSync(checkout, path.join(directory, 'node_modules/quickstore'), 'junction');
  const compilerOptions = {
    target: 'ES2022',
    module: 'nodenext',
    outDir: 'out',
    skipLibCheck: true,
    declaration: true,
    sourceMap: true,
  };
  write('package.json', '{ "type": "module" }');
  write('tsconfig.json', JSON.stringify({ compilerOptions }));
  for (let n = 0; n < FILES; n++) write(`model${n}.ts`, model(n));

  const commands = [['node_modules/typescript/bin/tsc'], ['dist/cli/main.js', 'build']];
  const rounds = Array.from({ length: ROUNDS }, () =>
    commands.map(([script, ...args]) => {
      const startedAt = performance.now();
      execFileSync(process.execPath, [path.join(checkout, script), ...args], {
        cwd: directory,
        stdio: 'inherit',
      });
      return performance.now() - startedAt;
    }),
  );
  const [tsc, build] = [0, 1].map(
    (i) => rounds.map((round) => round[i]).sort((a, b) => a - b)[ROUNDS >> 1],
  );
  console.log(
    `tsc ${tsc.toFixed(0)} ms, quickstore build ${build.toFixed(0)} ms: ${(build / tsc).toFixed(2)} times`,
  );
} finally {
  fs.rmSync(directory, { recursive: true });
}
