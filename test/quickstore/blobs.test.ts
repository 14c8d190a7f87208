import { buffer } from 'node:stream/consumers';
import { inspect } from 'node:util';
import { expect, test } from 'vitest';
import { LargeObject, toPlain } from '../../quickstore/index.js';
import { Thing } from '../support/everything.js';
import { Random } from '../../quickstore/recovery/crash-test/random.js';
import { expectCode, openChecked, reopenable, rolledBack } from '../support/stores.js';

const DATA = new Random(1).bytes(2_000_000);
const bytes = (text: string) => Buffer.from(text);
const holds = (blob: LargeObject | null, data: Buffer) =>
  expect(data.equals(blob!.read())).toBe(true);

function setUp() {
  const context = reopenable({ classes: [Thing], cacheMb: 0.25 });
  const { store } = context;
  const [a, b] = store.transaction(() => [
    store.create(Thing, { serial: 1, file: LargeObject.from(DATA) }),
    store.create(Thing, { serial: 2 }),
  ]);
  return { context, store, a, b };
}

test.each(['unstored', 'stored'])('edits to an %s blob agree with a Buffer', (state) => {
  const { store, b } = setUp();
  const random = new Random(2);
  const blob = LargeObject.from(new Uint8Array(0));
  let model = Buffer.alloc(0);
  store.transaction(() => {
    if (state === 'stored') b.file = blob;
    for (let step = 0; step < 300; step++) {
      const action = random.pick(['write', 'insert', 'append', 'deleteBytes'] as const);
      const start = action === 'append' ? model.length : random.below(model.length + 1);
      const count = /write|delete/.test(action)
        ? Math.min(random.below(9000), model.length - start)
        : 0;
      const data = random.bytes(
        action === 'write' ? count : action === 'deleteBytes' ? 0 : random.below(9000),
      );
      if (action === 'append') blob.append(data);
      else if (action === 'deleteBytes') blob.deleteBytes(start, count);
      else blob[action](start, data);
      model = Buffer.concat([model.subarray(0, start), data, model.subarray(start + count)]);
      expect(
        model.subarray(start >> 1, start).equals(blob.read(start >> 1, start - (start >> 1))),
      ).toBe(true);
    }
    for (const bad of [-1, 0.5, model.length + 1]) {
      expectCode('INVALID_VALUE', () => blob.read(bad));
      expectCode('INVALID_VALUE', () => blob.deleteBytes(0, bad));
    }
    expectCode('INVALID_VALUE', () => blob.append('text' as never));
  });
  holds(blob, model);
});

test('a blob that is assigned becomes the stored one, and a rollback gives it back', () => {
  const { store, b } = setUp();
  const blob = LargeObject.from(bytes('one'));
  rolledBack(store, () => (b.file = blob).append(bytes('!')));
  blob.append(bytes(' two'));
  store.transaction(() => (b.file = blob).append(bytes(' three')));
  expect([b.file === blob, inspect(blob)]).toEqual([true, 'LargeObject { size: 13 }']);
  expectCode('NO_TRANSACTION', () => blob.append(bytes('!')), /Thing\.file/);
  holds(b.file, bytes('one two three'));
});

test('a rollback takes back the edits to a blob that was edited and then stored', () => {
  const { store, b } = setUp();
  const file = LargeObject.from(bytes('kept'));
  const thing = Object.assign(new Thing(3), { file });
  store.transaction(() => {
    store.add(thing);
    rolledBack(store, () => {
      file.append(bytes(' and taken back'));
      b.file = file;
    });
  });
  holds(thing.file, bytes('kept'));
});

test('it is read a piece at a time, and streamed', async () => {
  const { context } = setUp();
  const store = context.reopen();
  const { file } = store.findOne(Thing, { where: { serial: 1 } })!;
  const { pagesFetched } = store.stats();
  expect([file!.size, ...file!.read(1e6, 2)]).toEqual([2e6, DATA[1e6], DATA[1e6 + 1]]);
  expect(store.stats().pagesFetched - pagesFetched).toBeLessThan(4);
  expect(DATA.equals(await buffer(file!.createReadStream()))).toBe(true);
  expect(await buffer(file!.createReadStream({ start: 5, end: 9 }))).toEqual(DATA.subarray(5, 10));
  const stream = file!.createReadStream();
  store.close();
  await expect(buffer(stream)).rejects.toMatchObject({ code: 'STORE_CLOSED' });
});

test('a snapshot shares its pages, and keeps its bytes', () => {
  const { store, a, b } = setUp();
  const { usedPages } = store.stats();
  store.transaction(() => {
    const snapshot = a.file!.snapshot();
    a.file!.write(0, bytes('changed'));
    b.file = snapshot;
  });
  expect(store.stats().usedPages - usedPages).toBeLessThan(5);
  holds(b.file, DATA);
  holds(a.file, Buffer.concat([bytes('changed'), DATA.subarray(7)]));
});

test('one that is replaced, or never assigned, keeps its bytes and takes no room in the store', () => {
  const { store, a } = setUp();
  const held = a.file!;
  const copies = [held.snapshot(), toPlain(a).file!];
  rolledBack(store, () => ((a.file = null), held.append(bytes('!'))));
  expect(a.file).toBe(held);
  store.transaction(() => {
    copies.push(held.snapshot());
    store.delete(a);
  });
  expect(store.stats().usedPages).toBeLessThan(40);
  const other = openChecked(':memory:');
  other.transaction(() => (other.root.copies = copies));
  store.close();
  for (const blob of [held, ...other.root.copies]) holds(blob, DATA);
});
