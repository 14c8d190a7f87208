/** The workload in which iterators span transactions. walker.js runs it. */
import type { Workload } from './workload.js';

const ITEMS = 24;
const EVERY_ITEM = Array.from({ length: ITEMS }, (_, n) => n);

export const WALKS: Workload = {
  testFile: 'test/net/iterators.test.ts',
  create: { items: ITEMS },
  read: { isLast: true },
  planFor: (random, walker) => ({
    walker,
    kind: random.pick(['all', 'all', 'list', 'values', 'set']),
    batch: random.between(2, 7),
    marks: random.chance(0.7),
  }),

  check(reports, last, count) {
    const batches = reports.flatMap(({ batch }) => batch ?? []);
    for (const walker of new Set(batches.map((batch) => batch.walker))) {
      const own = batches.filter((batch) => batch.walker === walker);
      const seen = own.flatMap((batch) => batch.seen);
      const marked = EVERY_ITEM.flatMap((n) =>
        last.final![n].filter((by) => by === walker).map(() => n),
      );
      const { isDone, marks } = own.at(-1)!;
      if (new Set(seen).size < seen.length || new Set(marked).size < marked.length) {
        throw new Error(`an iterator repeated an object: ${seen}`);
      }
      if (isDone && seen.length < ITEMS) throw new Error(`an iterator skipped an object: ${seen}`);
      // One that stopped may have made a last commit of which it never heard.
      if (marks && !seen.every((n) => marked.includes(n))) throw new Error('a commit was lost');
      if (isDone) count('finished walk');
      for (const { attempts } of own)
        if (attempts > 1) count(marks ? 'retried write' : 'retried read');
    }
  },
};
