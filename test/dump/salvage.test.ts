import fs from 'node:fs';
import path from 'node:path';
import { expect, test } from 'vitest';
import { FileDisk } from '../../core/disk/file-disk.js';
import { LargeObject, open } from '../../quickstore/index.js';
import { compactStore } from '../../quickstore/tools.js';
import { quickstore } from '../support/cli.js';
import { dumpOf, fillWithThings, loaded, THINGS, using } from '../support/dumps.js';
import { Thing } from '../support/everything.js';
import { Random } from '../../quickstore/recovery/crash-test/random.js';
import { SimulatedDisk } from '../../quickstore/recovery/crash-test/simulated-disk.js';
import { slowTest } from '../support/soak.js';
import { expectCode, readDirectory, scratch, type AnyRoot } from '../support/stores.js';

slowTest(
  'whichever page is damaged, all the rest is saved, the loss is told, and the dump loads',
  () => {
    const original = new SimulatedDisk(new Random(0));
    using(original, THINGS, (store) => {
      fillWithThings(store, 400);
      store.transaction(() => {
        for (let i = 10; i < 70; i++) store.create(Thing, { serial: i, name: `${i}`.repeat(150) });
        store.root.long = Array.from({ length: 3300 }, (_, i) => i);
        store.root.blob = LargeObject.from(Buffer.alloc(60_000, 'x'));
      });
    });
    const clean = dumpOf(original);
    const kinds = new Set<string>();
    for (let page = 4; page < original.files().get('volume')!.length / 8192; page++) {
      const disk = original.copy();
      disk.flipBit('volume', page * 8192 + 999);
      const losses: string[] = [];
      const dump = dumpOf(disk, (message) => losses.push(message));
      const body = (text: string) => text.slice(text.indexOf('\n'));
      if (losses.length === 0) expect(body(dump) === body(clean), `page ${page}`).toBe(true);
      else expectCode('CORRUPT', () => dumpOf(disk));
      for (const loss of losses) kinds.add(loss.split(' ')[0]);
      expect(dump.length).toBeGreaterThan(clean.length / 3);
      using(loaded(dump), THINGS, (store) =>
        expect([store.verify().problems, store.count(Thing) > 40]).toEqual([[], true]),
      );
    }
    expect([...kinds]).toEqual(expect.arrayContaining(['whatever', 'the', 'elements', 'bytes,']));
  },
);

test.each(['log', 'map', 'header'])(
  'with a damaged %s the store does not open, and --salvage still reads it',
  (part) => {
    const directory = scratch();
    const store = open<AnyRoot>(directory, THINGS);
    fillWithThings(store);
    store.close();
    const clean = dumpOf(new FileDisk(directory));
    const volume = fs.openSync(path.join(directory, 'volume'), 'r+');
    if (part === 'log') fs.rmSync(path.join(directory, 'log'));
    else fs.writeSync(volume, 'damage', part === 'map' ? 9000 : 99);
    fs.closeSync(volume);
    const before = readDirectory(directory);
    expectCode('CORRUPT', () => compactStore(new FileDisk(directory)));
    const { status, stdout, stderr } = quickstore('dump', directory, '--salvage');
    expect([status, stdout, readDirectory(directory)]).toEqual([1, clean, before]);
    expect(stderr).toMatch(/^lost: the log/);
  },
);
