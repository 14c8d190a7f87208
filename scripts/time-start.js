// Times a process that imports the package and opens a small store, beside a bare one, in turns.
// Each argument is the folder of another built package, to time beside this one.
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

const PACKAGES = [path.resolve(import.meta.dirname, '..'), ...process.argv.slice(2)];

function install(home, index) {
  const cwd = path.join(directory, String(index));
  fs.mkdirSync(path.join(cwd, 'node_modules'), { recursive: true });
  fs.writeFileSync(path.join(cwd, 'package.json'), '{}');
  fs.symlinkSync(path.resolve(home), path.join(cwd, 'node_modules/quickstore'), 'junction');
  return Object.entries(PROGRAMS).map(([name, source]) => {
    fs.writeFileSync(path.join(cwd, `${name}.mjs`), source);
    return { name, cwd, times: [] };
  });
}

function time({ name, cwd, times }) {
  // Reading these authorities would take longer than all the rest.
  const env = { ...process.env, NODE_EXTRA_CA_CERTS: '' };
  const startedAt = performance.now();
  execFileSync(process.execPath, [`${name}.mjs`], { cwd, env, stdio: 'inherit' });
  times.push(performance.now() - startedAt);
}

const ranked = ({ times }, rank) => times.toSorted((a, b) => a - b)[rank];

try {
  const packages = PACKAGES.map(install);
  for (let round = 0; round < ROUNDS; round++) packages.flat().forEach(time);
  packages.forEach((programs, index) => {
    console.log(`${PACKAGES[index]}, Node ${process.version}`);
    for (const program of programs) {
      const [median, fastest] = [ROUNDS >> 1, 0].map((rank) => {
        const ms = ranked(program, rank);
        return `${ms.toFixed(0)} ms (+${(ms - ranked(programs[0], rank)).toFixed(0)})`;
      });
      console.log(`  ${program.name}: median ${median}, fastest ${fastest}`);
    }
  });
} finally {
  fs.rmSync(directory, { recursive: true });
}
