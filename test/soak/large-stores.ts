import { spawnSync } from 'node:child_process';
import { expect } from 'vitest';
import { define, LargeObject, open, t } from '../../dist/quickstore/index.js';
import { Random } from '../../quickstore/recovery/crash-test/random.js';
import { MAIN } from '../support/cli.js';
import type { AnyRoot } from '../support/stores.js';

const PEAK = new URL('../fixtures/peak-memory.js', import.meta.url).href;

export function measure(
  args: string[],
  output: number | 'ignore' = 'ignore',
  node = process.execPath,
) {
  const startedAt = performance.now();
  const { status, stderr } = spawnSync(node, ['--import', PEAK, MAIN, ...args], {
    stdio: ['ignore', output, 'pipe'],
    encoding: 'utf8',
  });
  expect(status, stderr).toBe(0);
  return {
    seconds: Math.round((performance.now() - startedAt) / 100) / 10,
    peakMb: Math.round(Number(stderr)),
  };
}

export class Row {}
define(Row, {
  name: 'Row',
  fields: {
    n: { type: t.int32, index: 'unique' },
    text: t.string,
    other: t.optional(t.ref(() => Row)),
    tags: t.list(t.string),
  },
});

/** Returns the ids of the rows. */
export function fillWithRows(original: string, gigabytes: number) {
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
  return ids;
}
