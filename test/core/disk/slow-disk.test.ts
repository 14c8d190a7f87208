import { expect, test, vi } from 'vitest';
import { MemoryDisk } from '../../../core/disk/memory-disk.js';
import { slowDisk } from '../../../core/disk/watched-disk.js';

test('a slow disk makes reads and syncs wait for the queue of their own drive', () => {
  vi.spyOn(performance, 'now').mockReturnValue(1000);
  const wait = vi.spyOn(Atomics, 'wait').mockReturnValue('timed-out');
  const disk = slowDisk(new MemoryDisk(), 5);
  const [log, volume, other] = ['log', 'volume', 'doublewrite'].map((name) =>
    disk.open(name, 'create'),
  );
  const pages = (count: number, byte: number) => new Uint8Array(count * 8192).fill(byte);
  for (const file of [log, other]) file.write(pages(3, 1), 0);
  log.write(pages(2, 0), 3 * 8192);
  volume.write(pages(1, 7), 0);
  const read = pages(1, 0);
  volume.read(read, 0);
  for (const file of [log, other]) file.sync();
  expect([wait.mock.calls.map((call) => call[3]), read[0]]).toEqual([[10, 15], 7]);
});
