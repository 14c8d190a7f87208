/** A scheme and a workload of one's own, with the installed package. */
import { spawnSync } from 'node:child_process';
import fs from 'node:fs';
import path from 'node:path';
import { expect } from 'vitest';
import { CLI, home, node, withInstalledPackage } from '../support/installed.js';
import { slowTest } from '../support/soak.js';
import { PROJECT } from '../support/stores.js';

withInstalledPackage();

const TYPESCRIPT = ['--import', 'quickstore/register'];

slowTest(
  'the example scheme passes its check, is benchmarked, and is not needed after a crash',
  () => {
    for (const name of ['sectors.ts', 'check-sectors.ts', 'orders.ts'])
      fs.copyFileSync(path.join(PROJECT, 'examples', name), path.join(home, name));
    expect(fs.readFileSync(path.join(home, 'sectors.ts'), 'utf8').split('\n').length).toBeLessThan(
      60,
    );
    expect(node(home, ...TYPESCRIPT, 'check-sectors.ts')).toBe('It passes.\n');

    const flags = '--workload orders.ts --ops reprice --recovery sectors.ts,sd-redo --runs 1';
    expect(node(home, CLI, 'bench', ...flags.split(' '))).toMatch(
      /reprice │ sectors │ 10,000 .* │ +[1-9][\d,]* │ +0 │\n.*sd-redo │ 10,000 .* │ +0 │ 10,000 │/,
    );

    fs.writeFileSync(
      path.join(home, 'crash.ts'),
      `import { openStore } from 'quickstore';
    import recovery from './sectors.js';
    const store = openStore<{ list: number[] }>('crashed.qs', { recovery, cacheMb: 0.03 });
    const fill = (value: number) => store.root.list.forEach((_, i, list) => (list[i] = value));
    store.transaction(() => (store.root.list = new Array(20_000).fill(1)));
    store.transaction(() => fill(2));
    store.transaction(() => (fill(7), store.checkpoint(), process.kill(process.pid, 'SIGKILL')));`,
    );
    expect(spawnSync(process.execPath, [...TYPESCRIPT, 'crash.ts'], { cwd: home }).signal).toBe(
      'SIGKILL',
    );
    const read = `const store = require('quickstore').openStore('crashed.qs');
    console.log(store.read(() => [...new Set(store.root.list)]), store.verify().ok);`;
    expect(node(home, '--input-type=commonjs', '-e', read)).toBe('[ 2 ] true\n');
  },
);
