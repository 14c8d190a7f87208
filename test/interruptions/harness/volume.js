// As objects.js, for a volume of quickstore/core.
import assert from 'node:assert/strict';

const OBJECTS = 12;
const bytesOf = (n, length) => Buffer.alloc(length, String(n));
const sizeFor = (n) => [20, 3000, 20_000][n % 3];

export function volumeSubject({ openVolume }, location, { cacheMb, serverCacheMb }) {
  const settings = { cacheMb, serverCacheMb };
  let volume = openVolume(location, settings);
  let tx = volume.begin();
  const [file, loose] = [tx.createFile(), tx.createFile()];
  const index = tx.createIndex({ kind: 'btree', key: 'string' });
  const first = Array.from({ length: OBJECTS }, (_, i) => bytesOf(i, sizeFor(i)));
  const oids = first.map((bytes) => tx.createObject(file, bytes));
  const keys = Array.from({ length: 60 }, (_, i) => String(i).padEnd(200));
  for (const key of keys) tx.index(index).insert(key, Buffer.of());
  tx.setRoot('serial', Buffer.from('0'));
  tx.commit();

  const stored = {
    size: (i) => tx.header(oids[i]).size,
    insert: (i, start, bytes) => tx.insert(oids[i], start, bytes),
    deleteBytes: (i, start, length) => tx.deleteBytes(oids[i], start, length),
    objects: () => oids.map((oid) => Buffer.from(tx.read(oid)).toString()),
    loose: () => Array.from(tx.scan(loose), (oid) => Buffer.from(tx.read(oid)).toString()).sort(),
    load: (all) => tx.load(loose, all),
    sort: () => tx.sortFile(loose, Buffer.compare),
    destroy: (text) =>
      tx.destroyObject(
        [...tx.scan(loose)].find((oid) => Buffer.from(tx.read(oid)).toString() === text),
      ),
    keys: () => Array.from(tx.index(index).range(), ([key]) => key),
    insertKey: (key) => tx.index(index).insert(key, Buffer.of()),
    removeKey: (key) => tx.index(index).remove(key, Buffer.of()),
    serial: () => Number(Buffer.from(tx.getRoot('serial'))),
    setSerial: (n) => tx.setRoot('serial', Buffer.from(String(n))),
  };
  const model = { objects: first.map(String), loose: [], keys: new Set(keys), serial: 0 };
  const splice = (i, start, length, text) =>
    (model.objects[i] =
      model.objects[i].slice(0, start) + text + model.objects[i].slice(start + length));
  const plain = {
    size: (i) => model.objects[i].length,
    insert: (i, start, bytes) => splice(i, start, 0, String(bytes)),
    deleteBytes: (i, start, length) => splice(i, start, length, ''),
    objects: () => [...model.objects],
    loose: () => model.loose.toSorted(),
    load: (all) => model.loose.push(...all.map(String)),
    sort: () => {},
    destroy: (text) => model.loose.splice(model.loose.indexOf(text), 1),
    keys: () => [...model.keys].sort(),
    insertKey: (key) => model.keys.add(key),
    removeKey: (key) => model.keys.delete(key),
    serial: () => model.serial,
    setSerial: (n) => (model.serial = n),
  };

  const describe = (world) => [world.serial(), world.objects(), world.loose(), world.keys()];
  const operations = {
    'read it all': describe,
    'resize an object': (world, n) => {
      const [i, size] = [n % OBJECTS, world.size(n % OBJECTS)];
      if (size > 12_000) world.deleteBytes(i, 5, size - 20);
      else world.insert(i, 5, bytesOf(n, 6000));
    },
    'load or destroy': (world, n) => {
      const texts = world.loose();
      if (texts.length > 4) world.destroy(texts[0]);
      else world.load([bytesOf(n, sizeFor(n)), bytesOf(-n, 30)]);
    },
    'sort a file': (world) => world.sort(),
    'change an index': (world, n) => {
      const all = world.keys();
      if (all.length > 60) world.removeKey(all[n % 60]);
      else world.insertKey(`${n}!`.padEnd(200));
    },
  };

  // An abort that overflowed at its very first call has done nothing, so the next use repeats it.
  const begin = () => (tx.abort(), (tx = volume.begin()));
  const read = (body) => {
    begin();
    const result = body();
    tx.abort();
    return result;
  };
  return {
    operations,
    chores: {},
    endings: { commit: (body) => (begin(), body(), tx.commit()) },
    stored,
    plain,
    read,
    serial: () => read(stored.serial),
    setSerial: (world, serial) => world.setSerial(serial),
    warm: () => read(() => describe(stored)),
    afterTrial: () => {},
    check() {
      assert.deepEqual(
        read(() => describe(stored)),
        describe(plain),
      );
      assert.deepEqual(volume.verify().problems, []);
    },
    checkGarbage: () => {},
    reopen() {
      volume.close();
      volume = openVolume(location, settings);
    },
    close: () => volume.close(),
  };
}
