// Made the archives beside it, with the release that fixed format 1. They are never made again: a later
// format gets a folder of its own. Run it with the address of an empty PostgreSQL database.
import { execFileSync, spawnSync } from 'node:child_process';
import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { brotliCompressSync, constants } from 'node:zlib';
import { openVolume } from '../../dist/core/index.js';
import { open, transactionAcross } from '../../dist/quickstore/index.js';
import * as contents from './contents.js';

const { CHANGES, classes, fill, Item, KEYS, OBJECT_SIZES, pattern, SCHEMES, Ungrown } = contents;
const TIGHT = { cacheMb: 0.15, recoveryBufferMb: 0.05, serverCacheMb: 0.1 };
const CLI = path.resolve(import.meta.dirname, '../../dist/cli/main.js');
const die = () => process.kill(process.pid, 'SIGKILL');
const bytes = (text) => new TextEncoder().encode(text);

function makeStore(location, options = {}) {
  let store = open(location, { classes: [Ungrown] });
  store.transaction(() => {
    for (let n = 0; n < 300; n++) store.create(Ungrown, { n });
  });
  store.close();

  store = open(location, { classes });
  const { root } = store;
  store.transaction(() => fill(root));
  store.transaction(() => {
    root.gone = store.create(Item, { serial: -1, weight: 0, shelf: '', made: new Date(0), key: 0 });
    root.idOfLarge = store.idOf(root.large);
  });
  store.transaction(() => store.delete(root.gone));
  store.close();

  store = open(location, { classes, ...options });
  for (const change of CHANGES) store.transaction(() => change(store.root));
  return store;
}

function makeVolume(location) {
  const volume = openVolume(location);
  const tx = volume.begin();
  const file = tx.createFile();
  const oids = OBJECT_SIZES.map((size, tag) => tx.createObject(file, pattern(size, 3), { tag }));
  // It outgrows its page, and is forwarded.
  tx.append(oids[2], pattern(4000, 5));
  tx.freeze(oids[4]);
  const version = tx.createVersion(oids[4]);
  tx.deleteBytes(version, 20_000, 100);
  const indexes = {};
  for (const kind of ['btree', 'hash']) {
    for (const [key, keys] of Object.entries(KEYS)) {
      const id = (indexes[`${kind} ${key}`] = tx.createIndex({
        kind,
        key,
        unique: key === 'number',
      }));
      keys.forEach((each, i) => tx.index(id).insert(each, bytes(String(i))));
    }
  }
  tx.setRoot('ids', bytes(JSON.stringify({ file, oids, version, indexes })));
  tx.commit();
  return volume;
}

/** Each runs in a process of its own, and ends by killing it. */
const CRASHES = {
  store(location, recovery) {
    const store = makeStore(location, { recovery, ...TIGHT });
    const spoil = () => {
      for (const item of store.root.items) item.weight = -99;
      store.root.large.list.fill(0);
      store.root.large.blob.write(0, new Uint8Array(60_000));
    };
    try {
      store.transaction(() => (spoil(), JSON.parse('rolled back')));
    } catch (error) {
      if (!(error instanceof SyntaxError)) throw error;
    }
    store.transaction(() => (store.root.count = 3));
    store.transaction(() => (store.root.count = 2));
    store.transaction(() => {
      spoil();
      // Enough to push the changes out of the cache, and their records out of the log's buffer.
      store.root.small.blob.append(new Uint8Array(1_500_000).fill(1));
      die();
    });
  },
  volume(location) {
    const volume = makeVolume(location);
    const tx = volume.begin();
    tx.setRoot('paid', bytes('yes'));
    tx.prepare('order-17');
    die();
  },
  /** After the second sync one store is prepared, and the other has the decision. */
  across(location) {
    const stores = ['east', 'west'].map((name) => open(path.join(location, name)));
    const set = (value) =>
      transactionAcross(stores, () => stores.forEach(({ root }) => (root.n = value)));
    set(1);
    const { fdatasyncSync } = fs;
    let syncs = 0;
    fs.fdatasyncSync = (descriptor) => (fdatasyncSync(descriptor), ++syncs === 2 && die());
    set(2);
  },
};

function makeAll(database) {
  const work = fs.mkdtempSync(path.join(os.tmpdir(), 'quickstore-format-'));
  const params = { [constants.BROTLI_PARAM_QUALITY]: 10, [constants.BROTLI_PARAM_LGWIN]: 24 };
  const keep = (name, data) =>
    fs.writeFileSync(path.join(import.meta.dirname, name), brotliCompressSync(data, { params }), {
      flag: 'wx',
    });
  const output = (program, ...args) => execFileSync(program, args, { maxBuffer: 2 ** 28 });
  const archive = (name) =>
    keep(
      `${name}.tar.br`,
      output('tar', '-c', '--numeric-owner', '-C', path.join(work, name), '.'),
    );
  const crash = (name, kind, ...args) => {
    const all = [import.meta.filename, kind, path.join(work, name), ...args];
    const { signal, stderr } = spawnSync(process.execPath, all);
    if (signal !== 'SIGKILL') throw new Error(`${name} did not crash: ${stderr}`);
    archive(name);
  };

  makeStore(path.join(work, 'closed')).close();
  archive('closed');
  keep('dump.jsonl.br', output(process.execPath, CLI, 'dump', path.join(work, 'closed')));
  makeVolume(path.join(work, 'volume-closed')).close();
  archive('volume-closed');
  for (const scheme of SCHEMES) crash(`crashed-${scheme}`, 'store', scheme);
  crash('volume-prepared', 'volume');
  crash('across', 'across');

  makeStore(`${database}?store=objects`).close();
  const sql = output('pg_dump', '--inserts', '--no-owner', '--no-privileges', database).toString();
  // Less the commands that only psql understands.
  keep('postgres.sql.br', sql.replace(/^\\(un)?restrict .*\n/gm, ''));
  fs.rmSync(work, { recursive: true });
}

const [first, ...rest] = process.argv.slice(2);
if (first in CRASHES) CRASHES[first](...rest);
else makeAll(first);
