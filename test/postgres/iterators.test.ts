import { expect } from 'vitest';
import { withPostgres } from '../support/postgres.js';
import { startProxy } from '../support/proxy.js';
import { Random } from '../../quickstore/recovery/crash-test/random.js';
import { startClient } from '../support/servers.js';
import { Cell, connect } from '../support/shared.js';
import { slowTest } from '../support/soak.js';

const postgres = withPostgres();
const CELLS = 1500;

slowTest(
  'through conflicts, cuts and a kill, retries neither skip nor repeat an object',
  async () => {
    const url = postgres.url();
    const store = connect(url);
    store.transaction(() => {
      store.root.list = Array.from({ length: CELLS }, (_, key) => store.create(Cell, { key }));
      store.root.set = new Set(store.root.list);
    });
    const proxy = await startProxy({ url, port: postgres.port });
    const iterators = ['store.all(Cell)', 'store.root.list.values()', 'store.root.set.values()'];
    // Each adds a digit of its own, so a cell shows who has marked it, and how often.
    const walkers = iterators.map((iterator, digit) =>
      startClient(
        proxy.url,
        `const store = open(url, { classes, cacheMb: 0.05 });
      const cells = ${iterator};
      const keys = [];
      let attempts = 0;
      let hasWaited = false;
      const mark = () => {
        const batch = [];
        attempts++;
        for (let next; batch.length < 100 && !(next = cells.next()).done;) {
          next.value.n += ${10 ** digit};
          batch.push(next.value.key);
        }
        if (keys.length === 200 && !hasWaited) (hasWaited = true), say('waiting'), go();
        return batch;
      };
      say('ready'); go();
      for (let batch; (batch = store.transaction(mark, { retries: Infinity })).length > 0;) {
        if (keys.push(...batch) === 300) say('under way');
      }
      say({ keys: keys.sort((a, b) => a - b), retries: attempts - ${CELLS / 100 + 1} });`,
      ),
    );
    for (const walker of walkers) await walker.line();

    const random = new Random(1);
    let cuts = 0;
    proxy.loses = (direction, chunk, hangUp) => {
      if (direction === 'down' || !chunk.includes('quickstore_read') || !random.chance(0.05))
        return false;
      cuts++;
      return setImmediate(hangUp);
    };
    for (const walker of walkers) walker.go();
    // So that each loses at least once, however the rest falls out.
    for (const walker of walkers) await walker.line();
    store.transaction(() => [...store.all(Cell)].forEach((cell) => (cell.n += 1000)), {
      retries: Infinity,
    });
    for (const walker of walkers) walker.go();
    await walkers[0].line();
    await postgres.stop('SIGKILL');
    await postgres.start();
    for (const walker of walkers.slice(1)) await walker.line();

    const results = await Promise.all(walkers.map((walker) => walker.json()));
    for (const { keys } of results) expect(keys).toEqual([...Array(CELLS).keys()]);
    expect(store.read(() => new Set(Array.from(store.all(Cell), ({ n }) => n)))).toEqual(
      new Set([1111]),
    );
    expect([cuts > 0, results.every(({ retries }) => retries > 0)]).toEqual([true, true]);
  },
);
