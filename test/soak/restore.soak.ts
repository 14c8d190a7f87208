import fs from 'node:fs';
import path from 'node:path';
import { expect, test } from 'vitest';
import { openStore } from '../../dist/quickstore/index.js';
import { Random } from '../../quickstore/recovery/crash-test/random.js';
import { scratch, type AnyRoot } from '../support/stores.js';
import { fillWithRows, measure, Row } from './large-stores.js';

test.each([0.25, 1])('a store of %d GB is restored, and repaired, in under 300 MB', (gigabytes) => {
  const [original, archive, ofBase, ofAll] = ['original', 'archive', 'base', 'all'].map((name) =>
    path.join(scratch(), name),
  );
  const ids = fillWithRows(original, gigabytes);
  const bytesArchived = () =>
    fs
      .readdirSync(archive)
      .reduce((sum, name) => sum + fs.statSync(path.join(archive, name)).size, 0);

  const startedAt = performance.now();
  openStore(original, { classes: [Row], archive }).close();
  const base = { seconds: (performance.now() - startedAt) / 1000, mb: bytesArchived() / 2 ** 20 };
  const baseAlone = measure(['restore', archive, ofBase]);
  fs.rmSync(ofBase, { recursive: true });

  // As much log again as the store holds, in updates of rows at random.
  const store = openStore<AnyRoot>(original, { classes: [Row], archive });
  const random = new Random(2);
  while (store.stats().logBytes < gigabytes * 2 ** 30) {
    store.transaction(() => {
      for (let i = 0; i < 1000; i++)
        Object.assign(store.get(Row, random.pick(ids))!, {
          text: random.bytes(250).toString('hex'),
        });
      store.root.rounds = (store.root.rounds ?? 0) + 1;
    });
  }
  const { rounds } = store.root;
  store.close();
  const withLog = measure(['restore', archive, ofAll]);
  using restored = openStore<AnyRoot>(ofAll, { classes: [Row] });
  expect([restored.root.rounds, restored.count(Row)]).toEqual([rounds, ids.length]);

  const volume = fs.openSync(path.join(original, 'volume'), 'r+');
  fs.writeSync(volume, 'damage', 3 * 8192 + 40);
  fs.closeSync(volume);
  const repair = measure(['repair', original, '--from', archive]);
  const bases = fs.readdirSync(archive).filter((name) => name.endsWith('.base')).length;
  console.log(JSON.stringify({ gigabytes, base, baseAlone, withLog, repair, bases }));
  for (const { peakMb } of [baseAlone, withLog, repair]) expect(peakMb).toBeLessThan(300);
});
