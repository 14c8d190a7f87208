/** Plants each kind of damage under a good checksum, and expects verify to name it. */
import { expect, test } from 'vitest';
import { viewOf } from '../../core/base/bytes.js';
import { MemoryDisk } from '../../core/disk/memory-disk.js';
import { decodeRoot } from '../../core/storage/large/tree-pages.js';
import { EntrySet } from '../../core/storage/index/entry-set.js';
import { formatObjectId, readObjectId, type ObjectId } from '../../core/storage/object-id.js';
import { PageSet } from '../../core/storage/page-set.js';
import { Storage } from '../../core/storage/storage.js';
import { Records } from '../../quickstore/records/records.js';
import { TABLE_HEADER_BYTES } from '../../quickstore/format/cell.js';
import { VALUE_AT } from '../../quickstore/records/table.js';
import { readSchema } from '../../quickstore/records/open-records.js';
import { verifyService } from '../../quickstore/verify/verify.js';
import { Thing } from '../support/everything.js';
import { clientOn, inTransaction, serviceOn, storeOn } from '../support/layers.js';
import { classes, Part } from '../support/parts.js';
import { expectCode, openChecked, rolledBack } from '../support/stores.js';

function build() {
  const disk = new MemoryDisk();
  const store = storeOn(serviceOn(disk), { classes: [...classes, Thing] });
  store.transaction(() => {
    const top = (store.root.top = new Part('x'.repeat(30_000)));
    top.parent = new Part('y'.repeat(30_000));
    for (let i = 0; i < 100; i++) store.add(new Part('filler'));
  });
  store.transaction(() => store.root.top.tags.push(...new Array(100).fill('grown')));
  store.transaction(() => {
    store.add(new Thing(1));
    store.add(new Thing(2)).tags = new Set(Array.from({ length: 200 }, (_, i) => `${i}`));
  });
  store.close();

  const service = serviceOn(disk);
  const client = clientOn(service, 'ranges', { cachePages: 100 });
  const storage = new Storage(client);
  const { objects } = storage;
  return inTransaction(client, () => {
    const schema = readSchema(storage.roots)!;
    const part = schema.classes.find(({ name }) => name === 'Part')!;
    const offset = (name: string) => part.fields.find((field) => field.name === name)!.offset;
    const cell = (id: ObjectId, name: string) => objects.read(id, offset(name), 16);
    const follow = (id: ObjectId, name: string) => readObjectId(viewOf(cell(id, name)), 0);
    const top = readObjectId(viewOf(objects.read(schema.root, TABLE_HEADER_BYTES + VALUE_AT)), 0);
    const poke = (page: number, at: number, ...bytes: number[]) =>
      client.write(client.fetch(page as never), at, Uint8Array.from(bytes));
    const rootOf = (id: ObjectId) => {
      const { page, slot } = objects.locate(id);
      return { page: page.id, at: page.dataAt(slot), ...decodeRoot(page.data(slot)) };
    };
    const records = new Records(storage, schema);
    const things = records.layoutsByName.get('Thing')!;
    const thing = [...records.scan(things)].find((row) => records.keys.keyOf(row, 'serial') === 2)!;
    const thingField = (name: string) => things.fields.get(name)!.offset;
    const bodyOf = (name: string) => readObjectId(viewOf(objects.read(thing)), thingField(name));
    return {
      records,
      thing,
      thingField,
      bodyOf,
      service,
      client,
      storage,
      objects,
      schema,
      part,
      offset,
      cell,
      follow,
      top,
      poke,
      rootOf,
    };
  });
}

type Parts = ReturnType<typeof build>;

/** Each returns the page or object that verify should name. */
const DAMAGE: [RegExp, (parts: Parts) => number | ObjectId][] = [
  [/allocated but has no owner/, ({ client }) => client.allocate().page],
  [/count of free bytes/, ({ top, poke }) => (poke(top.page, 22, 1, 1), top.page)],
  [
    /overlaps another/,
    ({ top, poke, client }) => {
      poke(top.page, 8184, ...client.fetch(top.page).bytes.slice(8188));
      return top.page;
    },
  ],
  [
    /forwarded to nothing/,
    ({ objects, follow, top }) => {
      const { page, slot } = objects.locate(follow(top, 'tags'));
      page.remove(slot);
      return follow(top, 'tags');
    },
  ],
  [
    /nothing forwards to it/,
    ({ objects, schema, top }) => {
      const { page } = objects.locate(objects.create(schema.catalogFile, new Uint8Array(1)));
      const stamp = top.stamp + 5000;
      return { page: page.id, slot: page.insert(stamp, 0, 2, new Uint8Array(1)), stamp };
    },
  ],
  [
    /is a leaf of \d+ bytes/,
    ({ rootOf, follow, top, poke }) => {
      const { page, at } = rootOf(follow(top, 'name'));
      poke(page, at + 12, 1, 0);
      return follow(top, 'name');
    },
  ],
  [
    /has two owners/,
    ({ rootOf, follow, top, poke }) => {
      const { page, at, entries } = rootOf(follow(top, 'name'));
      poke(page, at + 8, entries[1].page);
      return follow(top, 'name');
    },
  ],
  [
    /in use but marked free/,
    ({ rootOf, follow, top, client }) => {
      client.free(rootOf(follow(top, 'name')).entries[0].page);
      return follow(top, 'name');
    },
  ],
  [
    /missing from the extent of Part/,
    ({ objects, part, top }) => {
      new PageSet(objects, part.extent).delete(top.page);
      return top;
    },
  ],
  [/class is not in the schema/, ({ objects, top }) => (objects.setTag(top, 99), top)],
  [
    /Part\.parent holds a value that is not a ref/,
    ({ objects, offset, top }) => {
      objects.write(top, offset('parent') + 15, Uint8Array.of(4));
      return top;
    },
  ],
  [
    /Part\.parent refers to an object of the wrong class/,
    ({ objects, offset, top }) => {
      objects.write(top, offset('parent') + 12, Uint8Array.of(99));
      return top;
    },
  ],
  [
    /Part\.name has lost its contents/,
    ({ objects, follow, top }) => {
      objects.destroy(follow(top, 'name'));
      return top;
    },
  ],
  [
    /Part\.name shares its contents/,
    ({ objects, follow, offset, cell, top }) => {
      objects.write(top, offset('name'), cell(follow(top, 'parent'), 'name'));
      return follow(top, 'parent');
    },
  ],
  [
    /its id does not lead to it/,
    ({ storage, schema, top }) => {
      const runs = new EntrySet(storage, schema.idMap);
      const isBefore = (run: Uint8Array) => Buffer.from(run).readUIntBE(0, 6) <= top.stamp;
      for (const run of [...runs.scan({})].filter(isBefore)) runs.remove(run);
      return top;
    },
  ],
  [
    /missing from the index Thing\.serial/,
    ({ records, thing }) => (records.lateEntries.reindex(thing, 'remove'), thing),
  ],
  [
    /index Thing\.serial has a stale entry/,
    ({ objects, thing, thingField }) => (
      objects.write(thing, thingField('serial'), Uint8Array.of(9)),
      thing
    ),
  ],
  [
    /Thing\.serial, which is unique/,
    ({ objects, records, thing, thingField }) => {
      records.lateEntries.reindex(thing, 'remove');
      objects.write(thing, thingField('serial'), Uint8Array.of(1));
      records.lateEntries.reindex(thing, 'insert');
      return thing;
    },
  ],
  [
    /Thing\.color holds a value that is not in its enum/,
    ({ objects, thing, thingField }) => (
      objects.write(thing, thingField('color'), Uint8Array.of(65)),
      thing
    ),
  ],
  [
    /Thing\.tags has a key twice, or under the wrong hash/,
    ({ objects, thing, bodyOf }) => (objects.write(bodyOf('tags'), 32, Uint8Array.of(65)), thing),
  ],
  [
    /Thing\.tags has entries out of order/,
    ({ objects, thing, bodyOf }) => (objects.write(bodyOf('tags'), 16, Uint8Array.of(9)), thing),
  ],
  [
    /Thing\.tags has keys missing from the key tree/,
    ({ records: { keyTree }, thing }) => (
      keyTree.entries.remove(keyTree.entries.first({})!),
      thing
    ),
  ],
  [
    /key tree has entries that no set or map has/,
    ({ records: { keyTree }, schema }) => (keyTree.add(1, 2, 3), keyTree.settle(), schema.keyTree),
  ],
  [
    /Thing\.box has contents of the wrong size/,
    ({ objects, thing, bodyOf }) => (
      objects.splice(bodyOf('box'), 0, 0, new Uint8Array(16)),
      thing
    ),
  ],
  [
    /body of a value that no field holds/,
    ({ objects, schema }) => objects.create(schema.objectFile, new Uint8Array(20)),
  ],
];

test.each(DAMAGE)('verify finds: %s', (message, plant) => {
  const parts = build();
  expect(verifyService(parts.service)).toEqual({ ok: true, problems: [], warnings: [] });
  const place = inTransaction(parts.client, () => plant(parts));
  const logged = parts.service.counters().logBytes;
  const { ok, problems } = verifyService(parts.service);
  const where =
    typeof place === 'number'
      ? { page: place }
      : { page: place.page, object: formatObjectId(place) };
  expect(problems).toContainEqual({ ...where, message: expect.stringMatching(message) });
  expect([ok, parts.service.counters().logBytes]).toEqual([false, logged]);
});

test('a reference to an object that is gone is a warning', () => {
  const store = openChecked(':memory:', { classes });
  let gone!: Part;
  rolledBack(store, () => (gone = store.create(Part, { name: 'gone' })));
  store.transaction(() => store.create(Part, { name: 'referrer', parent: gone }));
  const { ok, warnings } = store.verify();
  expect([ok, warnings.length]).toEqual([true, 1]);
  expect(warnings[0].message).toMatch(/Part\.parent refers to Part .* no longer exists/);
  expectCode('INVALID_OPTION', () => store.read(() => store.verify()), /outside/);
});
