/** A store in which an id no longer leads to its object is mended by a dump and a load. */
import path from 'node:path';
import { expect, test, vi } from 'vitest';
import { define, openStore, t } from '../../build/quickstore/index.js';
import { IdMap } from '../../build/quickstore/records/id-map.js';
import { pipe, quickstore } from '../support/cli.js';
import { withPostgres } from '../support/postgres.js';
import { startServer } from '../support/servers.js';
import { scratch } from '../support/stores.js';

const postgres = withPostgres();

class Item {
  n = 0;
  other?: Item;
}
define(Item, { name: 'Item', fields: { n: t.int32, other: t.optional(t.ref(() => Item)) } });

const connect = (location: string) =>
  openStore<{ hidden: Item }>(location, { classes: [Item], history: { commits: 100 } });

/** Hides an object, to which the root and other objects refer. Returns every id, at the index of its object's `n`. */
function damage(url: string): string[] {
  using low = connect(url);
  using high = connect(url);
  const ids: string[] = [];
  const make = (store: typeof low, other?: Item) => {
    const item = store.create(Item, { n: ids.length, other });
    ids.push(store.idOf(item)!);
    return item;
  };
  low.transaction(() => make(low));
  // It gets no run of its own, and so joins the one in the lower lease.
  const add = vi.spyOn(IdMap.prototype, 'add').mockImplementation(() => {});
  high.transaction(() => (high.root.hidden = make(high)));
  add.mockRestore();
  low.transaction(() => {
    for (let i = 0; i < 600; i++) make(low, low.root.hidden);
  });
  expect(low.get(Item, ids[1])).toBeUndefined();
  expect(JSON.stringify(low.verify().problems)).toContain('its id does not lead to it');
  return ids;
}

function expectMended(run: ReturnType<typeof quickstore>, location: string, ids: string[]) {
  expect(run.status, run.stderr).toBe(0);
  using store = connect(location);
  expect(store.verify().problems).toEqual([]);
  store.read(() => {
    const items = ids.map((id) => store.get(Item, id));
    expect(items.map((item) => item?.n)).toEqual([...ids.keys()]);
    expect(store.count(Item)).toBe(ids.length);
    expect(store.root.hidden).toBe(items[1]);
    expect(items.filter((item) => item!.other === items[1])).toHaveLength(600);
  });
}

test("dump and load mend a server's store, which compact refuses", async () => {
  const { url, child, directory } = await startServer();
  const ids = damage(url);
  await child.kill('SIGTERM');
  const { status, stderr } = quickstore('compact', directory);
  expect([status, stderr]).toEqual([1, expect.stringContaining('its id does not lead to it')]);
  const copy = path.join(scratch(), 'copy.qs');
  expectMended(pipe(['dump', directory], ['load', copy]), copy, ids);
});

test('dump and load mend a store on PostgreSQL', () => {
  const [url, copy] = [postgres.url('damaged'), postgres.url('mended')];
  const ids = damage(url);
  expectMended(pipe(['dump', url], ['load', copy]), copy, ids);
});
