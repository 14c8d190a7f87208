/** On a server, readers hold nobody up. Here the writer runs inside the reader's transaction, so any wait would be a time-out. */
import { expect, onTestFinished, test } from 'vitest';
import { openVolume } from '../../dist/core/index.js';
import { startServer } from '../support/servers.js';
import { apart, Cell, codeOf, connect, withCells } from '../support/shared.js';

const PROMPT = { lockTimeoutMs: 2000 };
const ONCE = { retries: 0 };

test.each([0.05, 64])(
  'a reader with %f MB of cache sees one state, however much is committed meanwhile',
  async (cacheMb) => {
    const server = await startServer();
    const writer = connect(server.url, PROMPT);
    writer.transaction(() => (writer.root.cells = apart(writer, 300, () => writer.create(Cell))));
    const reader = connect(server.url, { cacheMb, ...PROMPT });
    const sum = () => reader.root.cells.reduce((total: number, { n }: Cell) => total + n, 0);
    const write = () => {
      for (const cell of writer.root.cells) cell.n++;
      writer.delete(writer.root.cells.pop());
      writer.create(Cell, { key: 7 });
    };
    reader.read(() => {
      expect(reader.root.cells[0].n).toBe(0);
      for (let round = 0; round < 3; round++) {
        writer.transaction(write, ONCE);
        expect([
          sum(),
          reader.root.cells.length,
          reader.count(Cell, { where: { key: 7 } }),
        ]).toEqual([0, 300, 0]);
      }
    }, ONCE);
    expect(reader.read(sum, ONCE)).toBe(3 * 297);
    expect(server.stats().snapshots).toBe(1);
  },
);

test('nor does it wait for a writer, even one that has sent its changes ahead', async () => {
  const { url } = await startServer();
  const writer = connect(url, { cacheMb: 0.05, ...PROMPT });
  writer.transaction(() => (writer.root.cells = apart(writer, 100, () => writer.create(Cell))));
  const reader = connect(url, PROMPT);
  const values = () => new Set(reader.read(() => reader.root.cells.map(({ n }: Cell) => n), ONCE));
  writer.transaction(() => {
    for (let round = 0; round < 2; round++) {
      for (const cell of writer.root.cells) cell.n++;
      expect(values()).toEqual(new Set([0]));
    }
  }, ONCE);
  expect(values()).toEqual(new Set([2]));
});

test('a warm read sends no message, even after one that went on from a snapshot', async () => {
  const { url } = await startServer();
  const writer = withCells(url, { consistency: 'cb-all', ...PROMPT });
  const reader = connect(url, PROMPT);
  const read = () => reader.read(() => ['a', 'b', 'c'].map((name) => reader.root[name].n));
  reader.read(() => (reader.root.a.n, writer.transaction(() => writer.root.a.n++, ONCE), read()));
  await expect
    .poll(() => {
      const { messages } = reader.stats();
      return [read(), reader.stats().messages - messages];
    })
    .toEqual([[1, 0, 0], 0]);
});

test('a read-only volume is a reader too, and waits only for what was prepared before it', async () => {
  const { url } = await startServer();
  const writer = openVolume(url, PROMPT);
  const setUp = writer.begin();
  const file = setUp.createFile();
  const [x, y] = [0, 1].map(() => setUp.createObject(file, Buffer.alloc(5000)));
  setUp.commit();
  const reader = openVolume(url, { readOnly: true, lockTimeoutMs: 100 });
  onTestFinished(() => (reader.close(), writer.close()));

  const early = reader.begin();
  early.read(x);
  const tx = writer.begin();
  for (const oid of [x, y]) tx.write(oid, 0, Uint8Array.of(1));
  tx.prepare('both');
  expect(early.read(y)[0]).toBe(0);
  early.abort();

  const late = reader.begin();
  expect(codeOf(() => late.read(y))).toBe('LOCK_TIMEOUT');
  late.abort();
  writer.resolve('both', 'commit');
  expect(reader.begin().read(y)[0]).toBe(1);
});
