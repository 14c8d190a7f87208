/** Who may have a directory open together, wherever they run. */
import { spawnSync } from 'node:child_process';
import fs from 'node:fs';
import net from 'node:net';
import path from 'node:path';
import { describe, expect, onTestFinished, test } from 'vitest';
import { open } from '../../../quickstore/index.js';
import { slowTest } from '../../support/soak.js';
import { expectCode, openChecked, scratch } from '../../support/stores.js';
import { DISTROLESS, HAS_NAMESPACES, IS_LINUX, startOpener, storeOfOne } from './openers.js';

const READING = { readOnly: true };
const NO_SOCKETS = { env: { DENY_SOCKETS: '1' } };

const socketsIn = (directory: string) =>
  fs.readdirSync(directory, { withFileTypes: true }).filter((entry) => entry.isSocket());

function listenAt(address: string) {
  const server = net.createServer().on('error', () => {});
  onTestFinished(() => void server.close());
  return server.listen({ path: address, exclusive: true });
}

/** As a killed process leaves one. */
function plantDeadSocket(directory: string) {
  const address = path.join(scratch(), 's');
  const server = listenAt(address);
  fs.linkSync(address, path.join(directory, `lock-${'0'.repeat(24)}.writer`));
  server.close();
}

/** The lock of the first release, where that had no flock. */
function takeAbstractName(directory: string) {
  const { dev, ino } = fs.statSync(directory, { bigint: true });
  return listenAt(`\0quickstore:${dev}:${ino}:`.padEnd(108, '.'));
}

test('readers share a directory, and keep a writer out until the last has gone', () => {
  const directory = storeOfOne();
  const readers = [1, 2, 3].map(() => openChecked(directory, READING));
  for (const reader of readers) {
    expect(reader.root.n).toBe(1);
    expectCode('STORE_LOCKED', () => open(directory));
    reader.close();
    if (reader !== readers[2]) open(directory, READING).close();
  }
  openChecked(directory);
  expectCode('STORE_LOCKED', () => open(directory, READING));
});

test.runIf(IS_LINUX)('a reader that must recover the store has it to itself', async () => {
  const directory = storeOfOne();
  const writer = startOpener();
  await writer.open(directory);
  await writer.add();
  await writer.kill();

  const other = fs.openSync(path.join(directory, 'lock'), 'r');
  spawnSync('flock', ['-s', '3'], { stdio: ['ignore', 'ignore', 'ignore', other] });
  const log = fs.readFileSync(path.join(directory, 'log'));
  expectCode('STORE_LOCKED', () => open(directory, READING), /must be recovered/);
  expect(fs.readFileSync(path.join(directory, 'log')).equals(log)).toBe(true);
  fs.closeSync(other);

  const first = openChecked(directory, READING);
  expectCode('STORE_LOCKED', () => open(directory, READING));
  first.close();
  expect([1, 2].map(() => openChecked(directory, READING).root.n)).toEqual([2, 2]);
});

test.runIf(IS_LINUX)('the abstract name alone excludes, and is taken, as it always was', () => {
  const directory = storeOfOne();
  for (const options of [{}, READING]) {
    const holder = takeAbstractName(directory);
    expectCode('STORE_LOCKED', () => open(directory, options));
    holder.close();
    const store = openChecked(directory, options);
    expect([takeAbstractName(directory).listening, socketsIn(directory)]).toEqual([false, []]);
    store.close();
  }
});

test.runIf(IS_LINUX)('where sockets are denied, only a real holder locks a store', async () => {
  const directory = scratch();
  const opener = startOpener(NO_SOCKETS);
  expect(await opener.open(directory)).toBe('opened');
  expectCode('STORE_LOCKED', () => open(directory));
  await opener.close();
  const holder = takeAbstractName(directory);
  expect(await opener.open(directory)).toBe('STORE_LOCKED');
  holder.close();
  openChecked(directory, READING);
  expect(await opener.open(directory)).toBe('STORE_LOCKED');
  expect(await opener.open(directory, READING)).toBe('opened');
});

describe.runIf(HAS_NAMESPACES)('with no flock', () => {
  test('containers exclude each other, however long the path, and a kill frees it', async () => {
    const directory = storeOfOne(path.join(scratch(), 'a long name '.repeat(20)));
    const [first, second] = [startOpener(DISTROLESS), startOpener(DISTROLESS)];
    expect(await first.open(directory)).toBe('opened');
    await first.add();
    expect(await second.open(directory)).toBe('STORE_LOCKED');
    expect(await second.open(directory, READING)).toBe('STORE_LOCKED');
    expectCode('STORE_LOCKED', () => open(directory));

    const copy = path.join(scratch(), 'copy');
    spawnSync('cp', ['-a', directory, copy]);
    expect([socketsIn(copy).length, openChecked(copy).root.n]).toEqual([1, 2]);

    await first.kill();
    expect([await second.open(directory), await second.n()]).toEqual(['opened', 2]);
    await second.close();
    expect(fs.readdirSync(directory).sort()).toEqual(['doublewrite', 'lock', 'log', 'volume']);

    // From now on, those who have flock keep such a container out too.
    openChecked(directory);
    expect(await second.open(directory)).toBe('STORE_LOCKED');
  });

  slowTest.each([
    ['containers', DISTROLESS],
    ['one network', { noFlock: true }],
  ])('readers in %s share, and keep a writer out', async (_, surroundings) => {
    const directory = storeOfOne();
    const [first, second, writer] = [1, 2, 3].map(() => startOpener(surroundings));
    for (const reader of [first, second]) {
      expect([await reader.open(directory, READING), await reader.n()]).toEqual(['opened', 1]);
    }
    await first.close();
    expect(await writer.open(directory)).toBe('STORE_LOCKED');
    await second.kill();
    expect(await writer.open(directory)).toBe('opened');
    expect(await first.open(directory, READING)).toBe('STORE_LOCKED');
  });

  slowTest('of containers that all find a dead socket at once, exactly one opens', async () => {
    const directory = storeOfOne();
    const openers = [1, 2, 3].map(() => startOpener(DISTROLESS));
    await Promise.all(openers.map((opener) => opener.run('0')));
    const rounds = 12;
    for (let round = 0; round < rounds; round++) {
      plantDeadSocket(directory);
      const results = await Promise.all(openers.map((opener) => opener.open(directory)));
      expect(results.toSorted()).toEqual(['STORE_LOCKED', 'STORE_LOCKED', 'opened']);
      await openers[results.indexOf('opened')].add();
      await openers[results.indexOf('opened')].close();
    }
    expect([socketsIn(directory), openChecked(directory).root.n]).toEqual([[], 1 + rounds]);
  });

  slowTest('a holder that is too busy to accept connections still holds', async () => {
    const directory = storeOfOne();
    const [holder, other] = [startOpener(DISTROLESS), startOpener(DISTROLESS)];
    await holder.open(directory);
    const { value: pid } = await holder.run('process.pid');
    process.kill(pid, 'SIGSTOP');
    const address = path.join(directory, socketsIn(directory)[0].name);
    for (let code; code !== 'EAGAIN';) {
      code = await new Promise((resolve) => {
        const socket = net.connect(address, () => (socket.destroy(), resolve(undefined)));
        socket.on('error', (error: NodeJS.ErrnoException) => resolve(error.code));
      });
      expect([undefined, 'EAGAIN']).toContain(code);
    }
    expect(await other.open(directory)).toBe('STORE_LOCKED');
  });

  slowTest('and no sockets either, the error names both', async () => {
    expect(await startOpener({ ...NO_SOCKETS, noFlock: true }).tryOpen(storeOfOne())).toEqual({
      code: 'IO_ERROR',
      message: expect.stringMatching(/Install flock.*AF_UNIX/),
    });
  });
});
