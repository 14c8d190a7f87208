import { spawn, spawnSync, type StdioOptions } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import path from 'node:path';
import { describe, expect, onTestFinished, test } from 'vitest';
import { storeOfOne } from '../core/disk/openers.js';
import { MAIN } from '../support/cli.js';
import { slowTest } from '../support/soak.js';
import { openChecked, scratch } from '../support/stores.js';

function fullDisk() {
  const descriptor = fs.openSync('/dev/full', 'w');
  onTestFinished(() => fs.closeSync(descriptor));
  return descriptor;
}

function expectRefusal(...args: string[]) {
  const stdio: StdioOptions = ['ignore', fullDisk(), 'pipe'];
  expect(spawnSync(process.execPath, [MAIN, ...args], { stdio, encoding: 'utf8' })).toMatchObject({
    status: 1,
    stderr: expect.stringMatching(/^error: DISK_FULL: Could not write to standard output.*\n$/),
  });
}

describe.runIf(fs.existsSync('/dev/full'))('with its output on a full disk', () => {
  test('dump says so, with a code', () => expectRefusal('dump', storeOfOne()));

  slowTest.each(['info', 'show', 'verify', 'log', 'compact', 'gc'])('so does %s', (command) =>
    expectRefusal(command, storeOfOne()),
  );

  slowTest('a server whose log is there goes on serving, and stops when it is told', async () => {
    const server = spawn(process.execPath, [MAIN, 'serve', storeOfOne(), '--port', '0'], {
      stdio: ['ignore', 'pipe', fullDisk()],
      env: { ...process.env, QUICKSTORE_TOKEN: '' },
    });
    const closed = once(server, 'close');
    onTestFinished(() => void server.kill('SIGKILL'));
    const [line] = await Promise.race([once(server.stdout!, 'data'), closed]);
    const store = openChecked(/qs:\S+/.exec(String(line))![0]);
    expect(store.transaction(() => ++store.root.n)).toBe(2);
    store.close();
    server.kill('SIGTERM');
    expect(await closed).toEqual([0, null]);
  });
});

slowTest('a failure of the system has a code wherever a command meets it', () => {
  const file = path.join(scratch(), 'file');
  fs.writeFileSync(file, '');
  const env = { ...process.env, TMPDIR: path.join(file, 'tmp') };
  const { stderr } = spawnSync(process.execPath, [MAIN, 'bench', 'logging'], { env });
  expect(String(stderr)).toMatch(/^error: IO_ERROR: .*ENOTDIR.*Check the path\.\n$/);
});
