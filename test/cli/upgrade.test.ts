import fs from 'node:fs';
import path from 'node:path';
import { expect } from 'vitest';
import { open, openStore } from '../../quickstore/index.js';
import { quickstore } from '../support/cli.js';
import { contentsOf, newRack, Rack, step } from '../support/collection-program.js';
import { slowTest } from '../support/soak.js';
import { openChecked, scratch } from '../support/stores.js';

function run(...args: string[]) {
  const { status, stdout, stderr } = quickstore(...args);
  expect(status, stderr).toBe(0);
  return stdout;
}

/** Its format, and its dump apart from that. */
function stateOf(directory: string) {
  const [first, ...rest] = run('dump', directory).split('\n');
  return { format: JSON.parse(first).format, lines: rest.join('\n') };
}

slowTest(
  'compact and load keep the format that they find, and with --upgrade make the newest',
  () => {
    const directory = scratch();
    const model = newRack();
    const store = openChecked(directory, { classes: [Rack] }, open);
    store.transaction(() => (store.root.rack = newRack()));
    for (let seed = 0; seed < 30; seed++) {
      store.transaction(() => step(store.root.rack, seed));
      step(model, seed);
    }
    store.close();
    const { lines } = stateOf(directory);
    const expectFormat = (location: string, format: number) => {
      const state = stateOf(location);
      expect([state.format, state.lines === lines]).toEqual([format, true]);
      const copy = openChecked(location, { classes: [Rack] }, openStore);
      expect(copy.read(() => contentsOf(copy.root.rack)) === contentsOf(model)).toBe(true);
      copy.close();
    };
    const loaded = (...flags: string[]) => {
      const [file, target] = ['dump.jsonl', 'copy.qs'].map((name) => path.join(scratch(), name));
      fs.writeFileSync(file, run('dump', directory));
      run('load', target, file, ...flags);
      return target;
    };

    run('compact', directory);
    expectFormat(directory, 1);
    expectFormat(loaded(), 1);
    expectFormat(loaded('--upgrade'), 2);
    run('compact', directory, '--upgrade');
    expect(JSON.parse(run('info', directory, '--json')).format).toBe(2);
    run('compact', directory);
    expectFormat(directory, 2);
    expectFormat(loaded(), 2);
  },
);
