import { expect, test } from 'vitest';
import { WAY_NAMES } from '../../dist/bench/modelling/parameters.js';
import { Holder } from '../../dist/bench/modelling/way.js';
import { WAYS } from '../../dist/bench/modelling/ways.js';
import { openStore } from '../../dist/quickstore/index.js';

test.each(WAY_NAMES)('the walk of %s gives the same sum stored and plain', (name) => {
  const way = WAYS[name];
  using store = openStore<{ holder: Holder }>(':memory:', { classes: [Holder, way.model] });
  store.transaction(() => (store.root.holder = new Holder(way.make(100))));
  const sum = way.walk(way.make(100));
  expect(store.read(() => way.walk(store.root.holder.items))).toBe(sum);
  expect(sum).toBeGreaterThan(way.walk(way.make(50)));
});

test('each way of keeping references holds the same graph', () => {
  const sums = (['ref', 'list-of-refs', 'set-of-refs'] as const).map((name) =>
    WAYS[name].walk(WAYS[name].make(500)),
  );
  expect(new Set(sums).size).toBe(1);
});

test.each([1, 2, 21, 1000])('a syntax tree of %i nodes has that many', (nodes) => {
  expect(JSON.stringify(WAYS.any.make(nodes)).match(/"type"/g)).toHaveLength(nodes);
});
