// Times a process that imports the package and opens a small store, beside a bare one, in turns.
import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';

const ROUNDS = 41;
const directory = fs.mkdtempSync(path.join(os.tmpdir(), 'quickstore-start-'));
const PROGRAMS = {
  bare: '',
  import: `import 'quickstore';`,
  'import and open': `import { define, open, t } from 'quickstore';
    const Part = define(class {}, { name: 'Part', fields: { name: { type: t.string, index: true } } });
    const store = open('parts.qs', { classes: [Part] });
    if (!store.root.top) store.transaction(() => (store.root.top = store.create(Part, { name: 'a' })));
    store.close();`,
};

try {
  fs.mkdirSync(path.join(directory, 'node_modules'));
  fs.symlinkSync(
    path.resolve(import.meta.dirname, '..'),
    path.join(directory, 'node_modules/quickstore'),
    'junction',
  );
  const names = Object.keys(PROGRAMS);
  for (const name of names) fs.writeFileSync(path.join(directory, `${name}.mjs`), PROGRAMS[name]);
  const time = (name) => {
    const startedAt = performance.now();
    execFileSync(process.execPath, [`${name}.mjs`], { cwd: directory, stdio: 'inherit' });
    return performance.now() - startedAt;
  };
  const rounds = Array.from({ length: ROUNDS }, () => names.map(time));
  const medians = names.map(
    (_, i) => rounds.map((round) => round[i]).sort((a, b) => a - b)[ROUNDS >> 1],
  );
  names.forEach((name, i) =>
    console.log(
      `${name}: ${medians[i].toFixed(0)} ms, ${(medians[i] - medians[0]).toFixed(0)} more than bare`,
    ),
  );
} finally {
  fs.rmSync(directory, { recursive: true });
}
