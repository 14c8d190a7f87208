/** Plants damage in each structure of queries and rules, and expects verify to name the object. */
import { expect, test } from 'vitest';
import { MemoryDisk } from '../../core/disk/memory-disk.js';
import { formatObjectId } from '../../core/storage/object-id.js';
import { Storage } from '../../core/storage/storage.js';
import type { Row } from '../../quickstore/format/row.js';
import { openRecords } from '../../quickstore/records/open-records.js';
import type { Records } from '../../quickstore/records/records.js';
import { encodeBlock } from '../../quickstore/records/terms/block.js';
import type { Term, TermIndex } from '../../quickstore/records/terms/term-index.js';
import { Reader } from '../../quickstore/records/values/reader.js';
import { verifyService } from '../../quickstore/verify/verify.js';
import { clientOn, inTransaction, serviceOn, storeOn } from '../support/layers.js';
import { classes, Comment, Issue, User } from './tracker-model.js';

function problemsAfter(plant: (records: Records, first: (name: string) => Row) => unknown) {
  const disk = new MemoryDisk();
  const store = storeOn(serviceOn(disk), { classes });
  store.transaction(() => {
    const author = store.create(User, { login: 'a', name: 'Name' });
    for (let number = 0; number < 100; number++)
      store.create(Comment, {
        issue: store.create(Issue, { number, author, title: 'two words', labels: new Set(['x']) }),
      });
  });
  store.close();
  const service = serviceOn(disk);
  const client = clientOn(service, 'ranges', { cachePages: 100 });
  expect(verifyService(service).problems).toEqual([]);
  inTransaction(client, () => {
    const records = openRecords(new Storage(client));
    plant(records, (name) => records.scan(records.layoutsByName.get(name)!).next().value!);
    records.settle();
  });
  return verifyService(service).problems;
}

const TERM_INDEXES = [
  ['Issue', 'labels', 'each'],
  ['Issue', 'title', 'text'],
  ['Comment', 'issue', 'referrers'],
] as const;

const FAULTS: [string, RegExp, (index: TermIndex, term: Term, row: Row) => unknown][] = [
  ['a lost posting', /is missing from/, (index, term, row) => index.add(term, row, -1)],
  ['a count that is too high', /stale entry/, (index, term, row) => index.add(term, row, 1)],
  [
    'a term that the object lacks',
    /stale entry/,
    (index, term, row) =>
      index.add(typeof term === 'number' ? term + 1 : term.replace(/[xw]/, 'y'), row, 1),
  ],
];

test.each(
  TERM_INDEXES.flatMap((index) =>
    FAULTS.map((fault) => [index[2], fault[0], index, fault] as const),
  ),
)(
  'verify finds, in an index of the kind %s, %s',
  (_, __, [name, field, kind], [, message, plant]) => {
    let row!: Row;
    const problems = problemsAfter((records, first) => {
      row = first(name);
      const index = records.layoutsByName.get(name)!.termIndex(field, kind)!;
      const terms: Term[] = [];
      index.eachTerm(row, new Reader(records).field(row, field), (term) => terms.push(term));
      plant(index, terms[0], row);
    });
    expect(problems).toEqual([
      { page: row.page, object: formatObjectId(row), message: expect.stringMatching(message) },
    ]);
    expect(problems[0].message).toContain(`${name}.${field} (${kind})`);
  },
);

test('verify finds blocks of postings that overlap', () => {
  const problems = problemsAfter((records) => {
    const index = records.layoutsByName.get('Issue')!.termIndex('title', 'text')!;
    const term = index.encode('two');
    index.tree.entries.insert(encodeBlock(term, index.tree.after(term, 0), 5, 6));
  });
  expect(problems.map(({ message }) => message)).toContainEqual(
    expect.stringMatching(/postings out of order/),
  );
});

test('verify finds an entry that is missing from an index that ignores case', () => {
  const problems = problemsAfter((records, first) => {
    const index = [...records.indexes.keys()].find(({ stored }) => stored.kind === 'ignoreCase')!;
    records.lateEntries.reindex(first('User'), 'remove', [index]);
  });
  expect(problems.map(({ message }) => message)).toEqual([
    expect.stringMatching(/missing from the index User\.name/),
  ]);
});

test('a reference to a deleted object is a problem under a rule', () => {
  const problems = problemsAfter((records, first) => {
    records.lateEntries.reindex(first('User'), 'remove');
    records.destroy(first('User'));
  });
  expect(problems).toHaveLength(100);
  expect(problems[0].message).toMatch(
    /Issue\.author has onDelete, and refers to User .* no longer exists/,
  );
});
