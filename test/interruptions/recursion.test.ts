/** Recursion as applications write it, each in a process of its own, where no code has run yet. */
import { expect } from 'vitest';
import { runScript } from '../support/script.js';
import { sampled, slowTest } from '../support/soak.js';
import { scratch } from '../support/stores.js';

const LINKS = 15_000;
const PRELUDE = `class Link {}
  const fields = { n: { type: t.int32, index: true }, text: t.string, next: t.optional(t.ref(() => Link)) };
  define(Link, { name: 'Link', fields });
  const from = (depth, action) => (depth > 0 ? [from(depth - 1, action)][0] : action());
  const overflows = (action) => {
    try { action(); } catch (error) { return error instanceof RangeError || error.code; }
  };`;

function withChain(length: number) {
  const location = JSON.stringify(scratch());
  const opening = (options = '') =>
    `${PRELUDE} const store = open(${location}, { classes: [Link], ${options} });`;
  runScript(
    [],
    `${opening()}
    store.transaction(() => {
      let next = null;
      for (let n = 0; n < ${length}; n++) next = Object.assign(new Link(), { n, text: 'x'.repeat(300), next });
      store.root.first = next;
    });
    store.close();`,
  );
  return (script: string, options?: string) =>
    JSON.parse(runScript([], `${opening(options)} ${script}`));
}

slowTest('a recursive read that overflows leaves the store as it was', () => {
  const run = withChain(LINKS);
  for (const depth of sampled([0, 7, 19, 45, 110, 260], 3)) {
    const results = run(`
      const lengthOf = (link) => (link ? link.text.length + lengthOf(link.next) : 0);
      const walk = () => from(${depth}, () => lengthOf(store.root.first));
      const results = [overflows(() => store.read(walk)), store.count(Link), overflows(walk)];
      console.log(JSON.stringify([...results, store.count(Link), store.gc(), store.verify().problems]));`);
    expect(results, `from ${depth}`).toEqual([true, LINKS, true, LINKS, 0, []]);
  }
});

slowTest(
  'nothing remains of a nested transaction that overflows, or the outer one is refused',
  () => {
    const run = withChain(3000);
    for (const depth of sampled([0, 7, 19, 45, 110, 260], 3)) {
      const [refusal, ...results] = run(
        `const shift = (link) => { link.n += 5000; link.text += '!'; shift(link.next ?? store.root.first); };
      const refusal = overflows(() =>
        store.transaction(() => {
          store.root.outer = ${depth};
          overflows(() => store.transaction(() => from(${depth}, () => shift(store.root.first))));
        }),
      );
      const unchanged = store.count(Link, { where: { n: { lt: 3000 }, text: 'x'.repeat(300) } });
      console.log(JSON.stringify([refusal, store.root.outer === ${depth}, unchanged, store.verify().problems]));`,
        'cacheMb: 0.05',
      );
      expect([null, 'LIMIT_EXCEEDED']).toContain(refusal);
      expect(results, `from ${depth}`).toEqual([refusal === null, 3000, []]);
    }
  },
);
