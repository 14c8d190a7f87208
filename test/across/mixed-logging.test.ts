/** Under the adaptive scheme, one prepared transaction has both diffs and whole pages in the log. */
import { expect } from 'vitest';
import { transactionAcross } from '../../dist/quickstore/index.js';
import { startClient, startServer } from '../support/servers.js';
import { connect, Log, withCells } from '../support/shared.js';
import { slowTest } from '../support/soak.js';

const LOGS = 40;

slowTest.each([
  ['o2pl-p', 'recordCommit', 1],
  ['o2pl-i', 'resolve', 2],
  ['cb-all', 'recordCommit', 1],
  ['c2pl', 'resolve', 2],
])('under %s, a crash before %s keeps both kinds or neither', async (consistency, step, round) => {
  const flags = ['--client-timeout-ms', '1000', '--cache-mb', '0.1'];
  const servers = [await startServer({ flags }), await startServer({ flags })];
  const urls = servers.map(({ url }) => url);
  for (const url of urls) {
    const store = withCells(url);
    const make = () => store.create(Log, { items: Array(1500).fill(0) });
    store.transaction(() => (store.root.logs = Array.from({ length: LOGS }, make)));
    store.close();
  }
  const coordinator = startClient(
    '',
    `const options = { classes, cacheMb: 0.2, consistency: '${consistency}', recovery: 'adaptive' };
    const stores = ${JSON.stringify(urls)}.map((url) => open(url, options));
    const layers = stores.map((store) => store.constructor.layersOf(store));
    const before = (target, name, action) => {
      const real = target[name];
      target[name] = (...args) => (action(), real.apply(target, args));
    };
    const change = (n) => transactionAcross(stores, () => {
      for (const { root } of stores) {
        root.a.n = n;
        for (const log of root.logs) log.items.fill(n * 0x01010101);
        root.c.n = n;
      }
    });
    change(1);
    const shipped = new Set();
    for (const [index, { client, decisions }] of layers.entries()) {
      for (const name of ['shipLog', 'shipImage']) before(client.service, name, () => shipped.add(name + index));
      before('${step}' === 'resolve' ? client : decisions, '${step}', () => (say(shipped.size), go()));
    }
    change(2);`,
  );
  expect(await coordinator.json()).toBe(4);
  await coordinator.kill();
  for (const server of servers) await server.restart();

  const stores = urls.map((url) => connect(url));
  expect(stores.flatMap((store) => store.verify().problems)).toEqual([]);
  const values = transactionAcross(stores, () =>
    stores.flatMap(({ root }) => [
      root.a.n,
      root.c.n,
      ...root.logs.flatMap(({ items }: { items: number[] }) => items.map((n) => n / 0x01010101)),
    ]),
  );
  expect([...new Set(values)]).toEqual([round]);
  expect(stores.flatMap((store) => store.verify().problems)).toEqual([]);
});
