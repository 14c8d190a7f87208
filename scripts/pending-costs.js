// Measures a transaction that has many objects made with `new` pending, against the same with `create`.
// Run `npm run build` first. Each figure is the median of some runs, each in a new process.
import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { define, openStore, t } from '../dist/quickstore/index.js';

class Part {
  tags = [];
  data = new Uint8Array(16);

  constructor(name) {
    this.name = name;
  }
}
define(Part, {
  name: 'Part',
  fields: { name: { type: t.string, index: 'unique' }, tags: t.list(t.string), data: t.bytes },
});

const WORKS = ['plain', 'savepoint', 'savepoint and bytes'];
const MAKERS = {
  create: (store, name) => store.create(Part, { name, data: new Uint8Array(16) }),
  new: (store, name) => store.add(new Part(name)),
};

/** Each round finds or makes a part, and links it into a list and a Set. */
function measure(work, maker, rounds) {
  const directory = fs.mkdtempSync(path.join(os.tmpdir(), 'quickstore-pending-'));
  const store = openStore(directory, { classes: [Part] });
  const readsBytes = work.endsWith('bytes');
  const olds = store.transaction(() =>
    Array.from({ length: readsBytes ? rounds : 0 }, (_, i) => MAKERS.create(store, `old ${i}`)),
  );
  const { root } = store;
  const round = (i) => {
    const name = `part ${i}`;
    const part = store.findOne(Part, { where: { name } }) ?? MAKERS[maker](store, name);
    root.list.push(part);
    root.set.add(part);
    return readsBytes && olds[i].data[0] + part.data[0];
  };
  const start = performance.now();
  store.transaction(() => {
    Object.assign(root, { list: [], set: new Set() });
    // The two are live in the first case, and stored in the second.
    if (process.env.STORED) return;
    for (let i = 0; i < rounds; i++)
      work === 'plain' ? round(i) : store.transaction(() => round(i));
  });
  if (process.env.STORED)
    store.transaction(() => {
      for (let i = 0; i < rounds; i++)
        work === 'plain' ? round(i) : store.transaction(() => round(i));
    });
  const ms = performance.now() - start;
  store.close();
  fs.rmSync(directory, { recursive: true });
  return ms;
}

const [work, maker, rounds] = process.argv.slice(2);
if (work) console.log(measure(work, maker, Number(rounds)));
