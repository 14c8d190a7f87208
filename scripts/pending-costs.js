// Measures a transaction that has many objects made with `new` pending, against the same with `create`.
// Run `npm run build` first. Each figure is the median of some runs, each in a new process.
import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { define, openStore, t } from '../dist/quickstore/index.js';

const [work, maker, rounds] = process.argv.slice(2);

/** Beside its unique name, a part has a number, or else an array and bytes of its own. */
const hasValues = work?.includes('values');
const valuesOf = (name) =>
  hasValues ? { name, tags: [], data: new Uint8Array(16) } : { name, weight: 1 };
class Part {
  constructor(name) {
    Object.assign(this, valuesOf(name));
  }
}
const others = hasValues ? { tags: t.list(t.string), data: t.bytes } : { weight: t.number };
define(Part, { name: 'Part', fields: { name: { type: t.string, index: 'unique' }, ...others } });

const [ROUNDS, RUNS] = [100_000, 5];
/** The list and the Set are stored already, unless they are live: put in by the same transaction. */
const WORKS = [
  'plain',
  'live',
  'live, values',
  'live, savepoint',
  'live, values, savepoint, bytes',
];
const MAKERS = {
  create: (store, name) => store.create(Part, valuesOf(name)),
  new: (store, name) => store.add(new Part(name)),
};

/** Each round finds or makes a part, and links it into a list and a Set. */
function measure(work, maker, rounds) {
  const directory = fs.mkdtempSync(path.join(os.tmpdir(), 'quickstore-pending-'));
  const store = openStore(directory, { classes: [Part] });
  const { root } = store;
  const readsBytes = work.endsWith('bytes');
  const olds = store.transaction(() => {
    Object.assign(root, { list: [], set: new Set() });
    const length = readsBytes ? rounds : 0;
    return Array.from({ length }, (_, i) => MAKERS.create(store, `old ${i}`));
  });
  const round = (i) => {
    const name = `part ${i}`;
    const part = store.findOne(Part, { where: { name } }) ?? MAKERS[maker](store, name);
    root.list.push(part);
    root.set.add(part);
    return readsBytes && olds[i].data[0] + part.data[0];
  };
  const start = performance.now();
  store.transaction(() => {
    if (work.startsWith('live')) Object.assign(root, { list: [], set: new Set() });
    for (let i = 0; i < rounds; i++) {
      if (work.includes('savepoint')) store.transaction(() => round(i));
      else round(i);
    }
  });
  const ms = performance.now() - start;
  store.close();
  fs.rmSync(directory, { recursive: true });
  return ms;
}

/** The cases take turns, as the machine's speed drifts. */
function medians(cases) {
  const run = (args) => Number(execFileSync(process.execPath, [process.argv[1], ...args]));
  const runs = Array.from({ length: RUNS }, () => cases.map(run));
  return cases.map((_, i) => runs.map((times) => times[i]).sort((a, b) => a - b)[RUNS >> 1]);
}

if (work) console.log(measure(work, maker, Number(rounds)));
for (const each of work ? [] : WORKS) {
  const [created, made, few] = medians([
    [each, 'create', ROUNDS],
    [each, 'new', ROUNDS],
    [each, 'new', ROUNDS / 10],
  ]);
  const ratios = `${(made / created).toFixed(2)} × create, ${(made / few).toFixed(1)} × a tenth of the rounds`;
  console.log(`${each}: ${made.toFixed(0)} ms, ${ratios}`);
}
