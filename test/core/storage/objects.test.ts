import fc from 'fast-check';
import { expect, test } from 'vitest';
import { MemoryDisk } from '../../../core/disk/memory-disk.js';
import { decodeRoot, LEAF_BYTES } from '../../../core/storage/large/tree-pages.js';
import type { ObjectId } from '../../../core/storage/object-id.js';
import { MAX_RECORD_DATA_BYTES } from '../../../core/storage/slotted-page.js';
import {
  clientOn,
  inTransaction,
  serviceOn,
  storageOn,
  verifyStorage,
} from '../../support/layers.js';
import { Random } from '../../../quickstore/recovery/crash-test/random.js';
import { expectCode } from '../../support/stores.js';

function setUp(fanout?: number) {
  const service = serviceOn(new MemoryDisk(), { checkpointBytes: 1e6, poolPages: 32 });
  const client = clientOn(service, 'ranges', { cachePages: 2 });
  const run = <T>(body: () => T) => inTransaction(client, body);
  const check = () => expect(verifyStorage(service, fanout).problems).toEqual([]);
  return { service, client, run, check, ...storageOn(client, fanout) };
}

const filled = (length: number, byte = 1) => new Uint8Array(length).fill(byte);

test('objects agree with Buffers under any splices, in trees of many levels', () => {
  const size = fc.oneof(fc.nat(40), fc.nat(3000), fc.nat(9000), fc.nat(150_000));
  const fraction = fc.double({ min: 0, max: 1, noNaN: true });
  const step = fc.record({
    which: fc.nat(5),
    at: fraction,
    remove: size,
    add: size,
    undo: fc.nat(5),
  });
  let deepest = 0;
  fc.assert(
    fc.property(
      fc.array(step, { maxLength: 40, size: 'max' }),
      fc.constantFrom(4, 5),
      (steps, fanout) => {
        const { client, objects, file, run, check, service } = setUp(fanout);
        const emptyPages = service.usage().usedPages;
        const random = new Random(steps.length);
        const model = Array.from({ length: 6 }, () => Buffer.alloc(0));
        const ids = run(() => model.map((bytes) => objects.create(file, bytes)));
        for (const { which, at, remove, add, undo } of steps) {
          const old = model[which];
          const start = Math.round(at * old.length);
          const count = Math.min(remove, old.length - start);
          const data = random.bytes(add);
          client.begin();
          objects.splice(ids[which], start, count, data);
          const { page, slot, isLarge } = objects.locate(ids[which]);
          if (isLarge) deepest = Math.max(deepest, decodeRoot(page.data(slot)).height + 1);
          if (undo === 0) {
            client.abort();
          } else {
            client.commit();
            model[which] = Buffer.concat([
              old.subarray(0, start),
              data,
              old.subarray(start + count),
            ]);
          }
          expect(model[which].equals(run(() => objects.read(ids[which])))).toBe(true);
          check();
        }
        run(() => ids.forEach((id, i) => expect(model[i].equals(objects.read(id))).toBe(true)));
        run(() => ids.forEach((id) => objects.destroy(id)));
        expect(service.usage().usedPages).toBe(emptyPages);
        check();
      },
    ),
    { numRuns: 40 },
  );
  expect(deepest).toBeGreaterThanOrEqual(4);
});

test('an object that outgrows its page is forwarded, and keeps its id', () => {
  const { objects, file, run, check } = setUp();
  run(() => {
    const id = objects.create(file, filled(100, 7), 42);
    objects.create(file, filled(7000));
    objects.splice(id, 100, 0, filled(3000, 8));
    expect(objects.locate(id).page.id).not.toBe(id.page);
    expect(objects.read(id, 99, 2)).toEqual(Uint8Array.of(7, 8));
    expect(objects.objectsOn(id.page, file)).toContainEqual({ ...id, tag: 42 });
    expect(objects.objectsOn(objects.locate(id).page.id, file)).toEqual([]);
  });
  check();
});

test('an object goes near another while there is room', () => {
  const { objects, file, run } = setUp();
  run(() => {
    const first = objects.create(file, filled(5000));
    const second = objects.create(file, filled(5000));
    expect(objects.create(file, filled(10)).page).toBe(second.page);
    expect(objects.create(file, filled(10), 0, first.page).page).toBe(first.page);
    expect(objects.create(file, filled(5000), 0, first.page).page).not.toBe(first.page);
  });
});

test('an id never finds the object that took its place', () => {
  const { client, objects, file, run } = setUp();
  run(() => objects.create(file, filled(10)));
  const destroyed = run(() => objects.create(file, filled(10)));
  run(() => objects.destroy(destroyed));
  client.begin();
  const aborted = objects.create(file, filled(10));
  // Enough to push pages to the server, where they outlive the abort as free pages.
  const stolen = Array.from({ length: 8 }, () => objects.create(file, filled(8000)));
  client.abort();
  run(() => {
    expect(objects.create(file, filled(10))).toMatchObject({
      page: aborted.page,
      slot: aborted.slot,
    });
    for (const id of [destroyed, aborted, ...stolen]) expectCode('BAD_OID', () => objects.read(id));
  });
});

test('the largest small object fits a page, and one byte more makes a tree', () => {
  const { objects, file, run, check } = setUp();
  run(() => {
    const id = objects.create(file, filled(MAX_RECORD_DATA_BYTES));
    expect(objects.locate(id).isLarge).toBe(false);
    objects.splice(id, 0, 0, filled(1));
    expect(objects.locate(id).isLarge).toBe(true);
  });
  check();
});

test('appending leaves every leaf full but the last two', () => {
  const { objects, file, run } = setUp();
  run(() => {
    const id = objects.create(file, filled(0));
    for (let size = 0; size < 300_000; size += 3000) objects.splice(id, size, 0, filled(3000));
    const { page, slot } = objects.locate(id);
    const sizes = decodeRoot(page.data(slot)).entries.map((entry) => entry.size);
    expect(new Set(sizes.slice(0, -2))).toEqual(new Set([LEAF_BYTES]));
  });
});

test('freed pages are used again, so deleting and refilling stops growing the volume', () => {
  const { objects, file, run, service, check } = setUp();
  let ids: ObjectId[] = [];
  const sizes = Array.from({ length: 20 }, () => {
    run(() => ids.forEach((id) => objects.destroy(id)));
    ids = run(() =>
      [10, 900, 5000, 70_000].flatMap((n) => [1, 2, 3].map(() => objects.create(file, filled(n)))),
    );
    return service.usage().volumePages;
  });
  expect(sizes.at(-1)).toBe(sizes[0]);
  check();
});

test('root entries agree with a Map, through rollbacks', () => {
  const name = fc.constantFrom('', 'a', 'b', '\0', '\ud800', 'x'.repeat(5000));
  const step = fc.tuple(name, fc.option(fc.uint8Array({ maxLength: 40 })), fc.boolean());
  fc.assert(
    fc.property(fc.array(step, { size: 'medium' }), (steps) => {
      const { client, storage, run } = setUp();
      const model = new Map<string, Uint8Array>();
      for (const [key, data, commits] of steps) {
        client.begin();
        if (data) storage.roots.set(key, data);
        else expect(storage.roots.remove(key)).toBe(model.has(key));
        if (commits) client.commit();
        else client.abort();
        if (commits && data) model.set(key, data);
        else if (commits) model.delete(key);
        const found = run(() => storage.roots.names().map((n) => [n, storage.roots.get(n)]));
        expect(found).toEqual([...model]);
      }
    }),
    { numRuns: 20 },
  );
});
