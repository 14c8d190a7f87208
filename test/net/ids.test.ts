/** Each client takes ids from a lease of its own, so a new object's id may lie below those of older ones. */
import { describe, expect, onTestFinished, test } from 'vitest';
import { define, openStore, t } from '../../dist/quickstore/index.js';
import { withPostgres } from '../support/postgres.js';
import { startServer } from '../support/servers.js';

const postgres = withPostgres();

class Item {
  n = 0;
}
define(Item, { name: 'Item', fields: { n: t.int32 } });

type Client = ReturnType<typeof openStore>;

const make = (store: Client, n: number) => store.transaction(() => store.create(Item, { n }));

/** `low` has the lower lease, and has made one object. */
function clientsOf(url: string) {
  const [low, high] = [0, 1].map(() =>
    openStore(url, { classes: [Item], history: { commits: 100 } }),
  );
  onTestFinished(() => (low.close(), high.close()));
  make(low, 0);
  return { low, high };
}

function expectFoundAfterNewPages(low: Client, id: string) {
  low.transaction(() => {
    for (let i = 0; i < 600; i++) low.create(Item, { n: 0 });
  });
  expect([low.get(Item, id)?.n, low.verify().problems]).toEqual([7, []]);
}

describe.each([
  ['a server', async () => (await startServer()).url],
  ['PostgreSQL', async () => postgres.url()],
])(
  "on %s, an id still leads to an object that shares a page with another client's",
  (_, locate) => {
    test('if it was made after a rollback', async () => {
      const { low, high } = clientsOf(await locate());
      const undone = () => {
        high.create(Item, { n: 1 });
        throw new Error('undo');
      };
      expect(() => high.transaction(undone)).toThrow('undo');
      expectFoundAfterNewPages(low, high.idOf(make(high, 7))!);
    });

    test("if it was made after the other had deleted this client's last", async () => {
      const { low, high } = clientsOf(await locate());
      const gone = high.idOf(make(high, 1))!;
      low.transaction(() => low.delete(low.get(Item, gone)!));
      expectFoundAfterNewPages(low, high.idOf(make(high, 7))!);
    });

    test('if it was brought back', async () => {
      const { low, high } = clientsOf(await locate());
      const item = make(high, 7);
      const id = high.idOf(item)!;
      high.transaction(() => high.delete(item));
      const [{ commit }] = high.history({ reverse: true });
      high.transaction(() => high.revert(commit));
      expectFoundAfterNewPages(low, id);
    });
  },
);
