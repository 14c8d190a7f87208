import path from 'node:path';
import { describe, expect, onTestFinished, test } from 'vitest';
import { openVolume, type Transaction, type VolumeOptions } from '../../../core/index.js';
import { quickstore } from '../../support/cli.js';
import { clientOn, serviceOn, volumeOn } from '../../support/layers.js';
import { Random } from '../../../quickstore/recovery/crash-test/random.js';
import { SimulatedDisk } from '../../../quickstore/recovery/crash-test/simulated-disk.js';
import { CONSISTENCY_ALGORITHMS, startServer } from '../../support/servers.js';
import { sampled, slowTest } from '../../support/soak.js';
import { expectCode, scratch } from '../../support/stores.js';
import { checkedVolume, commit, expectSound, text } from '../../support/volumes.js';

const bytes = (word: string, times = 1) => Buffer.from(word.repeat(times));

describe.each(['embedded', ...sampled(CONSISTENCY_ALGORITHMS, 7, 5)] as const)('%s', (kind) => {
  slowTest(
    'a prepared transaction keeps its pages across restarts, until it is resolved',
    async () => {
      const server =
        kind === 'embedded'
          ? undefined
          : await startServer({ flags: ['--client-timeout-ms', '500'] });
      const location = server?.url ?? scratch();
      const options: VolumeOptions = {
        lockTimeoutMs: 30,
        ...(kind === 'embedded' ? {} : { consistency: kind }),
      };
      let volume = openVolume(location, options);
      onTestFinished(() => volume.close());
      const [kept, dropped, doomed, free] = commit(volume, (tx) =>
        [1, 1, 9000, 1].map((times) => tx.createObject(tx.createFile(), bytes('old', times))),
      );
      const prepare = (gtid: string, change: (tx: Transaction) => unknown) => {
        const tx = volume.begin();
        change(tx);
        tx.prepare(gtid);
        tx.abort();
        expectCode('NO_TRANSACTION', () => tx.commit());
      };
      prepare('keep "me"', (tx) => {
        tx.append(kept, bytes('new', 9000));
        tx.destroyObject(doomed);
        tx.setRoot('done', bytes('yes'));
      });
      prepare('drop me', (tx) => tx.append(dropped, bytes('new', 9000)));
      const read = (oid: string) => commit(volume, (tx) => text(tx.read(oid)));

      for (const signal of ['SIGKILL', 'SIGTERM', undefined] as const) {
        expect(volume.prepared()).toEqual(['keep "me"', 'drop me']);
        expectCode('LOCK_TIMEOUT', () => read(kept), /keep \\"me/);
        expectCode('LOCK_TIMEOUT', () => read(dropped), /drop me/);
        commit(volume, (tx) => tx.append(free, bytes('new', 9000)));
        volume.checkpoint();
        expectSound(volume);
        if (!signal) break;
        volume.close();
        await server?.restart(signal);
        volume = openVolume(location, options);
      }
      const copy = path.join(scratch(), 'copy');
      volume.backup(copy);
      expect(
        commit(checkedVolume(copy), (tx) => [text(tx.read(kept)), tx.getRoot('done')]),
      ).toEqual(['old', undefined]);

      const resolve = () => [
        volume.resolve('keep "me"', 'commit'),
        volume.resolve('drop me', 'abort'),
      ];
      expect([resolve(), resolve(), volume.prepared()]).toEqual([[true, true], [false, false], []]);
      expect([read(kept), read(dropped), read(free)]).toEqual([
        `old${'new'.repeat(9000)}`,
        'old',
        `old${'new'.repeat(27_000)}`,
      ]);
      expectCode('BAD_OID', () => read(doomed));
      expectSound(volume);
    },
  );
});

test('a bad call changes nothing, and the transaction can go on', () => {
  const directory = scratch();
  const volume = openVolume(directory);
  volume.begin().prepare('taken');
  const tx = volume.begin();
  tx.setRoot('a', bytes('a'));
  for (const gtid of ['', 'x'.repeat(257), '\ud800', 7, undefined, 'taken', 'quickstore:mine']) {
    expectCode('INVALID_VALUE', () => tx.prepare(gtid as string));
  }
  expectCode('LIMIT_EXCEEDED', () => volume.resolve('taken', 'abort'));
  tx.commit();
  expectCode('INVALID_VALUE', () => volume.resolve('taken', 'rollback' as never));
  volume.close();

  const reader = checkedVolume(directory, { readOnly: true });
  expectCode('READ_ONLY', () => reader.resolve('taken', 'abort'));
  expect([reader.prepared(), commit(reader, (tx) => text(tx.getRoot('a')))]).toEqual([
    ['taken'],
    'a',
  ]);
  const temporary = openVolume(':temp:');
  onTestFinished(() => temporary.close());
  expectCode('INVALID_OPTION', () => temporary.begin().prepare('x'), /keeps nothing/);
});

test('a page that a prepared transaction changed cannot be freed unread', () => {
  const volume = checkedVolume();
  const oid = commit(volume, (tx) => tx.createObject(tx.createFile(), bytes('old', 9000)));
  const tx = volume.begin();
  tx.write(oid, 20_000, bytes('new'));
  tx.prepare('leaf');
  expectCode('LOCK_TIMEOUT', () => commit(volume, (tx) => tx.destroyObject(oid)), /leaf/);
  volume.resolve('leaf', 'commit');
  expect(commit(volume, (tx) => text(tx.read(oid, 20_000, 3)))).toBe('new');
});

slowTest('admin lists and resolves them, on a server or in a directory', async () => {
  const server = await startServer();
  const directory = scratch();
  for (const [location, address] of [
    [server.url, `qs://127.0.0.1:${server.port}`],
    [directory, directory],
  ]) {
    const volume = openVolume(location);
    const tx = volume.begin();
    tx.setRoot('a', bytes('a'));
    tx.prepare('order\n17');
    volume.close();
    expect(JSON.parse(quickstore('admin', address, 'prepared', '--json').stdout)).toEqual({
      prepared: [{ store: location, gtid: 'order\n17' }],
    });
    const resolve = (...rest: string[]) =>
      quickstore('admin', location, 'resolve', 'order\n17', ...rest).status;
    expect([resolve(), resolve('commit'), resolve('abort')]).toEqual([2, 0, 1]);
    expect(commit(checkedVolume(location), (tx) => text(tx.getRoot('a')))).toBe('a');
  }
});

test.each(['commit', 'abort'] as const)(
  'on a full disk it still opens, and can %s',
  (resolution) => {
    const disk = new SimulatedDisk(new Random(1));
    const open = () => volumeOn(clientOn(serviceOn(disk), 'pd-esm'));
    let volume = open();
    const [held, other] = commit(volume, (tx) =>
      [0, 1].map(() => tx.createObject(tx.createFile(), bytes('old'))),
    );
    const tx = volume.begin();
    tx.append(held, bytes('new', 9000));
    tx.prepare('x');
    disk.capacityBytes = disk.usedBytes;
    expectCode('DISK_FULL', () => {
      for (let i = 0; ; i++) commit(volume, (tx) => tx.write(other, 0, Uint8Array.of(i)));
    });
    for (let i = 0; i < 6; i++) {
      if (i % 2) volume.close();
      disk.crash();
      disk.reboot();
      volume = open();
    }
    expect(volume.resolve('x', resolution)).toBe(true);
    volume.checkpoint();
    expect(commit(volume, (tx) => (tx.write(other, 0, bytes('new')), tx.header(held).size))).toBe(
      resolution === 'commit' ? 27_003 : 3,
    );
    expectSound(volume);
  },
);
