import { spawnSync } from 'node:child_process';
import fs from 'node:fs';
import path from 'node:path';
import { expect, test } from 'vitest';
import { generate, OO7_CLASSES, OPERATIONS, storedDatabase } from '../../dist/oo7/index.js';
import { open } from '../../dist/quickstore/index.js';
import { SIZES } from '../../oo7/sizes.js';
import { requireNode24 } from '../../scripts/node-24.js';
import { MAIN, pipe } from '../support/cli.js';
import { startPostgres } from '../support/postgres.js';
import { startServer } from '../support/servers.js';
import { scratch } from '../support/stores.js';
import { fillWithRows, measure } from './large-stores.js';

test.each([0.25, 1])('dump and load of %d GB stay under 300 MB', (gigabytes) => {
  const [original, copy, file] = ['original', 'copy', 'dump'].map((name) =>
    path.join(scratch(), name),
  );
  const ids = fillWithRows(original, gigabytes);
  const output = fs.openSync(file, 'w');
  const dump = measure(['dump', original], output);
  fs.closeSync(output);
  const [load, compact] = [measure(['load', copy, file]), measure(['compact', copy])];
  console.log({ gigabytes, objects: ids.length, dump, load, compact });
  expect(Math.max(dump.peakMb, load.peakMb, compact.peakMb)).toBeLessThan(300);
  const again = spawnSync('bash', [
    '-c',
    '"$0" "$1" dump "$2" | cmp - "$3"',
    process.execPath,
    MAIN,
    copy,
    file,
  ]);
  expect(again.status).toBe(0);
});

test('so does compact on Node 24, whose heap grows more freely', () => {
  const directory = scratch();
  fillWithRows(directory, 0.25);
  expect(measure(['compact', directory], 'ignore', requireNode24()).peakMb).toBeLessThan(300);
});

test('medium OO7 gives the same results on PostgreSQL, on a server, and back in a directory', async () => {
  const places = [scratch(), (await startPostgres()).url(), (await startServer()).url, scratch()];
  const setting = { size: SIZES.medium, connections: 3, update: 'swap' } as const;
  const resultsAt = (location: string, isNew = false) => {
    const store = open<never>(location, { classes: OO7_CLASSES, cacheMb: 256 });
    const database = storedDatabase(store);
    if (isNew) generate(database, setting.size, 3);
    const reading = Object.entries(OPERATIONS).filter(([, { writes }]) => !writes);
    const results = reading.map(([name, { run }]) => [
      name,
      store.read(() => run(database, setting)),
    ]);
    const sum = store.read(() =>
      [...database.atomicParts()].reduce((all, { x, y }) => all + x + 3 * y, 0),
    );
    expect(store.verify().problems).toEqual([]);
    store.close();
    return { ...Object.fromEntries(results), sum };
  };
  const expected = resultsAt(places[0], true);
  expect(expected.T1).toBe(437_400);
  for (const [i, to] of places.slice(1).entries()) {
    expect(pipe(['dump', places[i]], ['load', to])).toMatchObject({ status: 0, stderr: '' });
    expect(resultsAt(to)).toEqual(expected);
  }
});
