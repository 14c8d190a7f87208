// Made the archives beside it, with the release that fixed format 2. They are never made again: a later
// format gets a folder of its own. Run it with the address of an empty PostgreSQL database.
import { execFileSync, spawnSync } from 'node:child_process';
import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { brotliCompressSync } from 'node:zlib';
import { openVolume } from '../../dist/core/index.js';
import { openStore } from '../../dist/quickstore/index.js';
import { pattern, SCHEMES } from '../format-1/contents.js';
import { CHANGES, classes, EARLIER, fill, VERSION } from './contents.js';

const TIGHT = { cacheMb: 0.15, recoveryBufferMb: 0.05, serverCacheMb: 0.1 };
const CLI = path.resolve(import.meta.dirname, '../../dist/cli/main.js');
const die = () => process.kill(process.pid, 'SIGKILL');
const pause = (ms) => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, ms);

/** `afterEach` is called after the first commit, and after each of the changes. */
function makeStore(location, options = {}, afterEach = () => {}) {
  for (const [version, Older] of EARLIER.entries()) {
    const early = openStore(location, { classes: [Older], version });
    if (version === 0)
      early.transaction(() => [1, 250].forEach((cents) => early.create(Older, { cents })));
    early.close();
  }
  let store = openStore(location, { classes, version: VERSION });
  store.transaction(() => fill(store.root));
  store.close();
  openStore(location, {
    classes,
    version: VERSION,
    history: true,
    archive: options.archive,
  }).close();

  store = openStore(location, { classes, version: VERSION, ...options });
  afterEach();
  for (const [i, change] of CHANGES.entries()) {
    store.transaction(() => change(store.root, (object) => store.delete(object)), {
      label: `change ${i}`,
    });
    afterEach();
  }
  return store;
}

/** Each runs in a process of its own, and ends by killing it. */
const CRASHES = {
  /** With an archive, which lacks the last commits. */
  store(folder, recovery) {
    const archive = recovery === 'adaptive' ? path.join(folder, 'archive') : undefined;
    const store = makeStore(path.join(folder, 'store'), { recovery, archive, ...TIGHT });
    store.transaction(() => {
      for (const post of store.root.posts) post.text = 'spoilt';
      // Enough to push the changes out of the cache, and their records out of the log's buffer.
      store.root.small.blob.append(new Uint8Array(1_500_000).fill(1));
      die();
    });
  },
  /** A prepared transaction has been carried forward in the log. */
  carried(folder) {
    const volume = openVolume(folder);
    let tx = volume.begin();
    const oid = tx.createObject(tx.createFile(), pattern(100_000, 3));
    tx.commit();
    tx = volume.begin();
    tx.setRoot('paid', pattern(3, 1));
    tx.prepare('order-17');
    for (let round = 0; round < 400; round++) {
      tx = volume.begin();
      tx.write(oid, 0, new Uint8Array(100_000).fill(round));
      tx.commit();
    }
    die();
  },
};

function makeAll(database) {
  const work = fs.mkdtempSync(path.join(os.tmpdir(), 'quickstore-format-'));
  const inWork = (...names) => path.join(work, ...names);
  const output = (program, ...args) => execFileSync(program, args, { maxBuffer: 2 ** 28 });
  const keep = (name, data) => {
    const file = path.join(import.meta.dirname, `${name}.br`);
    fs.writeFileSync(file, brotliCompressSync(data), { flag: 'wx' });
  };
  const keepFolder = (name) =>
    keep(`${name}.tar`, output('tar', '-c', '--numeric-owner', '-C', inWork(name), '.'));
  const crash = (name, kind, ...args) => {
    fs.mkdirSync(inWork(name));
    const { signal, stderr } = spawnSync(process.execPath, [
      import.meta.filename,
      kind,
      inWork(name),
      ...args,
    ]);
    if (signal !== 'SIGKILL') throw new Error(`${name} did not crash: ${stderr}`);
    keepFolder(name);
  };

  fs.mkdirSync(inWork('closed'));
  const [store, archive, times] = [inWork('closed/store'), inWork('closed/archive'), []];
  const note = () => (pause(600), times.push(new Date()), pause(5));
  makeStore(store, { archive }, note).close();
  fs.writeFileSync(inWork('closed/times.json'), JSON.stringify(times));
  keepFolder('closed');
  keep('dump.jsonl', output(process.execPath, CLI, 'dump', store));
  for (const scheme of SCHEMES) crash(`crashed-${scheme}`, 'store', scheme);
  crash('carried', 'carried');

  makeStore(`${database}?store=objects`).close();
  const sql = output('pg_dump', '--inserts', '--no-owner', '--no-privileges', database).toString();
  // Less the commands that only psql understands.
  keep('postgres.sql', sql.replace(/^\\(un)?restrict .*\n/gm, ''));
  fs.rmSync(work, { recursive: true });
}

const [first, ...rest] = process.argv.slice(2);
if (first in CRASHES) CRASHES[first](...rest);
else makeAll(first);
