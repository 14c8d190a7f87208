/** Neither a released client nor one of today's hides an object from its id, whichever has the lower lease. */
import path from 'node:path';
import { pathToFileURL } from 'node:url';
import { describe, expect, onTestFinished, test } from 'vitest';
import type * as QuickStore from '../../dist/quickstore/index.js';
import { startServer } from '../support/servers.js';
import { entriesOf, RELEASED, TODAY } from './release.js';

async function connect(home: string, url: string) {
  const entry = pathToFileURL(path.join(home, entriesOf(home).quickstore)).href;
  const { define, open, t }: typeof QuickStore = await import(entry);
  class Item {
    n = 0;
  }
  define(Item, { name: 'Item', fields: { n: t.int32 } });
  const store = open(url, { classes: [Item] });
  onTestFinished(() => store.close());
  const make = (n: number) => store.transaction(() => store.idOf(store.create(Item, { n }))!);
  return { store, Item, make };
}

describe.each([
  ['released', 'released', RELEASED, RELEASED],
  ['released', "today's", RELEASED, TODAY],
  ["today's", 'released', TODAY, RELEASED],
])('with the lower lease %s and the higher %s', (_, __, lowHome, highHome) => {
  test.each(['a rollback', 'a delete'])('an object made after %s is found', async (event) => {
    const { url } = await startServer();
    const [low, high] = [await connect(lowHome, url), await connect(highHome, url)];
    low.make(0);
    if (event === 'a rollback') {
      const undone = () => {
        high.store.create(high.Item, { n: 1 });
        throw new Error('undo');
      };
      expect(() => high.store.transaction(undone)).toThrow('undo');
    } else {
      const gone = high.make(1);
      low.store.transaction(() => low.store.delete(low.store.get(low.Item, gone)!));
    }
    const id = high.make(7);
    low.store.transaction(() => {
      for (let i = 0; i < 600; i++) low.store.create(low.Item, { n: 0 });
    });
    for (const { store, Item } of [low, high])
      expect([store.get(Item, id)?.n, store.verify().problems]).toEqual([7, []]);
  });
});
