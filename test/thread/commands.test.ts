/** The threads that `serve` and `backup` start. */
import fs from 'node:fs';
import path from 'node:path';
import { expect } from 'vitest';
import { MAIN } from '../support/cli.js';
import { Child } from '../support/servers.js';
import { slowTest } from '../support/soak.js';
import { openChecked, scratch } from '../support/stores.js';

const FAILURES = [
  ["throw new Error('no threads')", /has stopped \(no threads\)/],
  ['process.exit(7)', /has stopped \(it exited with 7\)/],
] as const;
const cases = ['serve', 'backup'].flatMap((command) =>
  FAILURES.map((each) => [command, ...each] as const),
);

slowTest.each(cases)(
  '%s names a preload that does, in its thread: %s',
  async (command, step, cause) => {
    const [store, preload, copy] = ['store', 'preload.cjs', 'copy'].map((name) =>
      path.join(scratch(), name),
    );
    openChecked(store).close();
    fs.writeFileSync(preload, `if (!require('node:worker_threads').isMainThread) ${step};`);
    const rest = command === 'serve' ? ['--port', '0'] : [copy];
    const child = new Child([MAIN, command, store, ...rest], {
      NODE_OPTIONS: `--require ${JSON.stringify(preload)}`,
    });
    expect(await child.exited).toBe(1);
    expect(child.stderr).toMatch(cause);
  },
);
