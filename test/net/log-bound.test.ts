/** The bound on the log that docs/durability.md states, with a real server and its default settings. */
import { expect } from 'vitest';
import { openVolume } from '../../dist/core/index.js';
import { startServer } from '../support/servers.js';
import { connect, Log } from '../support/shared.js';
import { slowTest } from '../support/soak.js';
import { RECOVERY_SCHEMES } from '../support/stores.js';

const MB = 2 ** 20;
const NUMBERS = 30_000;
const MARK = 0x07070707;

const boundFor = (unfinishedBytes: number) => 48 * MB + 5 * unfinishedBytes;

slowTest('the log keeps its bound beside an unfinished writer of each scheme', async () => {
  const server = await startServer({ flags: ['--client-timeout-ms', '60000'] });
  const busy = connect(server.url, { recovery: 'wpl', consistency: 'cb-all' });
  const make = (length: number) => busy.create(Log, { items: Array(length).fill(0) });
  busy.transaction(
    () => (busy.root.logs = [make(10 * NUMBERS), ...RECOVERY_SCHEMES.map(() => make(NUMBERS))]),
  );
  const options = { cacheMb: 0.05, recoveryBufferMb: 0.02 };
  const writers = RECOVERY_SCHEMES.map((recovery) => connect(server.url, { ...options, recovery }));
  const rollBack = new Error('roll back');

  const commitMuch = () => {
    const logged = writers.map((store) => store.stats().logBytes);
    expect(Math.min(...logged)).toBeGreaterThan(10_000);
    let largest = 0;
    for (let commit = 1; busy.stats().logBytes < 160 * MB; commit++) {
      busy.transaction(() => {
        const { items } = busy.root.logs[0];
        for (let i = 0; i < items.length; i += 2000) items[i] = commit;
      });
      largest = Math.max(largest, busy.stats().logCapacityBytes);
      // One of them is slow, and not idle.
      writers[0].root.logs[1].items[(commit * 997) % NUMBERS] = commit;
    }
    expect(largest).toBeLessThanOrEqual(boundFor(logged.reduce((sum, bytes) => sum + bytes)));
  };
  // Each transaction stays open while the next runs. Every third is rolled back in the end.
  const writeFrom = (index: number) => {
    if (index === writers.length) return commitMuch();
    try {
      writers[index].transaction(() => {
        writers[index].root.logs[index + 1].items.fill(MARK);
        writeFrom(index + 1);
        if (index === 0) writers[0].root.logs[1].items.fill(MARK);
        if (index % 3 === 1) throw rollBack;
      });
    } catch (error) {
      if (error !== rollBack) throw error;
    }
  };
  writeFrom(0);

  for (const store of [busy, ...writers]) store.close();
  await server.restart();
  const store = connect(server.url);
  const found = store.read(() => writers.map((_, i) => [...new Set(store.root.logs[i + 1].items)]));
  expect(found).toEqual(writers.map((_, index) => [index % 3 === 1 ? 0 : MARK]));
  expect(store.verify().problems).toEqual([]);
});

slowTest('and beside a prepared transaction, which then outlives a kill', async () => {
  const server = await startServer({ flags: ['--client-timeout-ms', '2000'] });
  const volume = openVolume(server.url, { consistency: 'cb-all' });
  const filled = (value: number) => Buffer.alloc(2 * MB, value);
  let tx = volume.begin();
  const [held, busy] = [0, 1].map(() => tx.createObject(tx.createFile(), filled(0)));
  tx.commit();
  const before = volume.stats().logBytes;
  tx = volume.begin();
  tx.write(held, 0, filled(7));
  tx.prepare('waiting');
  const preparedBytes = volume.stats().logBytes - before;

  let largest = 0;
  for (let commit = 1; volume.stats().logBytes < 110 * MB; commit++) {
    tx = volume.begin();
    tx.write(busy, 0, filled(commit));
    tx.commit();
    largest = Math.max(largest, volume.stats().logCapacityBytes);
  }
  expect(largest).toBeLessThanOrEqual(boundFor(2 * preparedBytes));
  volume.close();

  await server.restart();
  const reopened = openVolume(server.url);
  expect(reopened.prepared()).toEqual(['waiting']);
  reopened.resolve('waiting', 'commit');
  tx = reopened.begin();
  expect(filled(7).equals(tx.read(held))).toBe(true);
  tx.abort();
  expect(reopened.verify().problems).toEqual([]);
  reopened.close();
});
