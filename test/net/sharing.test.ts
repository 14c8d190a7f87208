/** What an application sees of the other clients of its store. */
import fs from 'node:fs';
import path from 'node:path';
import { expect, test } from 'vitest';
import { openVolume } from '../../core/index.js';
import { connectRemote } from '../../core/tools.js';
import { define, field, LargeObject, open, persistent, t } from '../../quickstore/index.js';
import { runDifferential } from '../support/differential.js';
import { classes, Part } from '../support/parts.js';
import { CONSISTENCY_ALGORITHMS, startClient, startServer } from '../support/servers.js';
import { apart, connect, Log, withCells } from '../support/shared.js';
import { sampled, slowTest } from '../support/soak.js';
import { expectCode, openChecked, scratch } from '../support/stores.js';
import { commit, expectSound, text } from '../support/volumes.js';

@persistent('Bag')
class Bag {
  @field(t.string) name = 'short';
  @field(t.date) when = new Date(0);
  @field(t.struct({ w: t.int32 })) box = { w: 1 };
  @field(t.list(t.ref(() => Bag))) list: Bag[] = [];
  @field(t.map(t.string, t.int32)) map = new Map<string, number>();
  @field(t.blob) blob = LargeObject.from(Buffer.from('a'));
}

slowTest.each(sampled(CONSISTENCY_ALGORITHMS, 7, 5))(
  'under %s, a random program does the same through a server as on plain objects',
  async (consistency) => {
    const { url } = await startServer();
    const seed = 100 + CONSISTENCY_ALGORITHMS.indexOf(consistency);
    runDifferential(seed, () =>
      connectRemote(url, { consistency, readOnly: false, lockTimeoutMs: 0 }),
    );
  },
);

test.each(['cb-read', 'c2pl', 'o2pl-p'] as const)(
  'under %s, all that is held follows what another client does',
  async (consistency) => {
    const { url } = await startServer();
    const [mine, theirs] = [0, 1].map(() => openChecked(url, { classes: [Bag], consistency }));
    const bag: Bag = mine.transaction(() => (mine.root.bag = new Bag()));
    const { when, box, list, map, blob } = bag;
    const seen = () =>
      mine.read(() => [
        bag.name,
        when.toISOString(),
        box.w,
        [...list].length,
        map.get('k'),
        text(blob.read(0, blob.size)),
      ]);
    expect(seen()).toEqual(['short', '1970-01-01T00:00:00.000Z', 1, 0, undefined, 'a']);
    theirs.transaction(() => {
      const same: Bag = theirs.root.bag;
      same.name = 'long '.repeat(20);
      same.when.setUTCFullYear(2030);
      same.box.w = 2;
      same.list.push(same, new Bag());
      same.map.set('k', 3);
      same.blob.append(Buffer.from('b'));
    });
    expect(seen()).toEqual(['long '.repeat(20), '2030-01-01T00:00:00.000Z', 2, 2, 3, 'ab']);
    expect(list[0]).toBe(bag);

    const child = list[1];
    theirs.transaction(
      () => (theirs.root.bag.when.setUTCMonth(5), theirs.delete(theirs.root.bag.list.pop())),
    );
    mine.transaction(() => when.setUTCDate(9));
    expect(theirs.read(() => theirs.root.bag.when.toISOString())).toBe('2030-06-09T00:00:00.000Z');
    expectCode('OBJECT_DELETED', () => child.name);
  },
);

test('a client whose schema another has changed gets SCHEMA_MISMATCH', async () => {
  const { url } = await startServer();
  const declare = (fields: object) =>
    define(
      class Row {
        n = 1;
      },
      { name: 'Row', fields: { n: t.int32, ...fields } },
    );
  const [Old, New] = [declare({}), declare({ label: { type: t.string, default: 'new' } })];
  const stale = open(url, { classes: [Old] });
  const row = stale.transaction(() => stale.add(new Old()));
  const fresh = openChecked(url, { classes: [New] });
  expect({ ...fresh.findOne(New) }).toEqual({ n: 1, label: 'new' });
  for (const use of [() => row.n, () => stale.transaction(() => stale.add(new Old()))]) {
    expectCode('SCHEMA_MISMATCH', use, /Another client/);
  }
  stale.close();
});

test('an object that gc has deleted cannot be linked back in', async () => {
  const { url } = await startServer();
  const [linker, collector] = [0, 1].map(() => openChecked(url, { classes }));
  const [lost, kept] = linker.transaction(() => [
    (linker.root.lost = new Part('lost')),
    (linker.root.kept = new Part('kept')),
  ]);
  linker.transaction(() => delete linker.root.lost);
  expect(collector.gc()).toBe(1);
  for (const link of [
    () => (linker.root.back = lost),
    () => linker.add(Object.assign(new Part('new'), { parent: lost })),
  ]) {
    expectCode('OBJECT_DELETED', () => linker.transaction(link));
  }
  linker.transaction(() => (linker.root.back = kept));
  expect(collector.verify().warnings).toEqual([]);
});

test('if gc runs while a client links an object back in, it survives or the client is told', async () => {
  const { url } = await startServer();
  const store = connect(url);
  const linker = startClient(
    url,
    `const store = open(url, { classes });
    const cell = store.transaction(() => (store.root.cell = Object.assign(new Cell(), { n: 5, key: 0 })));
    store.transaction(() => delete store.root.cell);
    let runs = 0;
    const link = () => { store.root.other; if (runs++ === 0) { say('begun'); sleep(300); } store.root.cell = cell; };
    try { store.transaction(link); say('linked'); } catch ({ code }) { say(code); }`,
  );
  await linker.line();
  const outcome = [store.gc(), await linker.json(), store.root.cell?.n];
  expect([
    [0, 'linked', 5],
    [1, 'OBJECT_DELETED', undefined],
  ]).toContainEqual(outcome);
});

slowTest('a backup is of one moment, and waits for no writer', async () => {
  const { url } = await startServer();
  const store = withCells(url, { lockTimeoutMs: 0 });
  store.transaction(() => {
    store.root.ballast = 'x'.repeat(4e6);
    store.root.logs = apart(store, 6, () => store.create(Log));
  });
  const options = `{ classes, cacheMb: 0.01, recovery: 'pd-esm' }`;
  const evict = 'for (const log of store.root.logs) log.items.length';
  const stalled = startClient(
    url,
    `const store = open(url, ${options}); store.transaction(() => { store.root.c.n = 7; ${evict}; say(0); go(); });`,
  );
  const busy = startClient(
    url,
    `const store = open(url, ${options}); for (;;) say(store.transaction(() => { store.root.a.n++; ${evict}; return ++store.root.b.n; }));`,
  );
  await stalled.line();
  for (const round of [1, 2, 3]) {
    const atLeast = await busy.json();
    const directory = path.join(scratch(), 'new', `copy ${round}`);
    store.backup(directory);
    expect(fs.readdirSync(path.dirname(directory))).toEqual([`copy ${round}`]);
    const copy = connect(directory);
    const { a, b, c, ballast } = copy.root;
    expect([a.n - b.n, a.n >= atLeast, c.n, ballast.length]).toEqual([0, true, 0, 4e6]);
  }
});

test('quickstore/core works through a server', async () => {
  const { url } = await startServer();
  const [one, other] = (['cb-all', 'o2pl-i'] as const).map((consistency) =>
    openVolume(url, { consistency, cacheMb: 0.1 }),
  );
  const big = Buffer.alloc(3e6, 'large');
  const { file, oid, index } = commit(one, (tx) => {
    const made = { file: tx.createFile(), index: tx.createIndex({ kind: 'hash', key: 'number' }) };
    tx.setLogLevel(made.file, 'space');
    tx.setRoot('name', Buffer.from('first'));
    tx.index(made.index).load(
      Array.from({ length: 3000 }, (_, i) => [i, Buffer.from(`${i}`)] as [number, Buffer]),
    );
    return { ...made, oid: tx.createObject(made.file, big) };
  });
  commit(other, (tx) => {
    expect([big.equals(tx.read(oid)), text(tx.index(index).get(2999)[0])]).toEqual([true, '2999']);
    tx.freeze(oid);
    tx.deleteBytes(tx.createVersion(oid), 5, 3e6 - 5);
    tx.destroyObject(oid);
    tx.setRoot('name', Buffer.from('the second'));
  });
  commit(one, (tx) => {
    expect([[...tx.scan(file)].map((id) => text(tx.read(id))), text(tx.getRoot('name'))]).toEqual([
      ['large'],
      'the second',
    ]);
    expectCode('BAD_OID', () => tx.read(oid));
    tx.destroyFile(file);
  });
  expectSound(other);
  const directory = scratch();
  other.backup(directory);
  const copy = openVolume(directory);
  expect(commit(copy, (tx) => text(tx.index(index).get(7)[0]))).toBe('7');
  for (const volume of [one, other, copy]) volume.close();
});
