import { spawnSync } from 'node:child_process';
import fs from 'node:fs';
import path from 'node:path';
import { expect, test } from 'vitest';
import { generate, OO7_CLASSES, OPERATIONS, storedDatabase } from '../../dist/oo7/index.js';
import { define, LargeObject, open, t } from '../../dist/quickstore/index.js';
import { SIZES } from '../../oo7/sizes.js';
import { MAIN, pipe } from '../support/cli.js';
import { startPostgres } from '../support/postgres.js';
import { Random } from '../../quickstore/recovery/crash-test/random.js';
import { startServer } from '../support/servers.js';
import { scratch, type AnyRoot } from '../support/stores.js';

const PEAK = new URL('../fixtures/peak-memory.js', import.meta.url).href;

function measure(args: string[], output: number | 'ignore' = 'ignore') {
  const startedAt = performance.now();
  const { status, stderr } = spawnSync(process.execPath, ['--import', PEAK, MAIN, ...args], {
    stdio: ['ignore', output, 'pipe'],
    encoding: 'utf8',
  });
  expect(status, stderr).toBe(0);
  return {
    seconds: Math.round((performance.now() - startedAt) / 100) / 10,
    peakMb: Math.round(Number(stderr)),
  };
}

class Row {}
define(Row, {
  name: 'Row',
  fields: {
    n: { type: t.int32, index: 'unique' },
    text: t.string,
    other: t.optional(t.ref(() => Row)),
    tags: t.list(t.string),
  },
});

test.each([0.25, 1])('dump and load of %d GB stay under 300 MB', (gigabytes) => {
  const [original, copy, file] = ['original', 'copy', 'dump'].map((name) =>
    path.join(scratch(), name),
  );
  const store = open<AnyRoot>(original, { classes: [Row] });
  const random = new Random(1);
  const ids: string[] = [];
  store.transaction(() => (store.root.blob = LargeObject.from(new Uint8Array(0))));
  while (store.stats().usedPages * 8192 < gigabytes * 2 ** 30) {
    store.transaction(() => {
      for (let i = 0; i < 20_000; i++) {
        const other = ids.length > 0 ? store.get(Row, random.pick(ids)) : null;
        ids.push(
          store.idOf(
            store.create(Row, {
              n: ids.length,
              text: `${i}`.padEnd(500, '.'),
              other,
              tags: ['a', 'b'],
            }),
          ),
        );
      }
      store.root.blob.append(random.bytes(3_000_000));
    });
  }
  store.close();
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
