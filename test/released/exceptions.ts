/**
 * Every released test of public behaviour that today's code does not pass as it stands. Each is run
 * twice: as released it must fail, and as amended here it must pass. suite/amend.ts has the kinds.
 */
import type { Exception } from './suite/amend.js';

export const EXCEPTIONS: Exception[] = [
  {
    file: 'test/package/contract.test.ts',
    test: 'the entries export these values, and no others',
    kind: 'an exact list has gained',
    reason: 'The main entry also exports openStore and backlink, and t has custom and typedArray.',
  },
  {
    file: 'test/package/surface.test.ts',
    test: 'the API is that of its snapshot',
    kind: 'types refuse calls that can never work',
    reason:
      'It has gained openStore, two entries, and some options and methods. A field that cannot fit its type, and an async transaction, no longer compile: test/fixtures/never-works.ts shows what still does.',
    spellings: [
      [
        '(type?: Type, options?: FieldOptions): MemberDecorator',
        '(type?: T, options?: FieldOptions): DecoratorFor<T>',
      ],
      ['body: () => T', 'body: Synchronous<T, F>'],
      ['body: () => T', 'body: SynchronousBody<T, F>'],
      ['Type', 'Holding<"a boolean">'],
      ['Type', 'Holding<"a number">'],
      ['Type', 'Holding<"a bigint">'],
      ['Type', 'Holding<"a string">'],
      ['Type', 'Holding<"an object">'],
    ],
  },
  {
    file: 'test/package/contract.test.ts',
    test: 'stores, blobs, volumes, transactions and indexes have these members, and no others',
    kind: 'an exact list has gained',
    reason:
      "A store has more ways to ask, to write and to follow changes, and isConnected, and a volume's transaction has readForUpdate.",
  },
  {
    file: 'test/package/contract.test.ts',
    test: 'these are the error codes, and four of them are retryable',
    kind: 'an exact list has gained',
    reason:
      "SCHEME_FAILED, STILL_REFERENCED and REVERT_CONFLICT are new. Only a scheme of the application's own, a delete rule or a revert can cause them.",
  },
  {
    file: 'test/cli/bench.test.ts',
    test: 'the table has a row for each scheme, aligned, with one marked as the best',
    kind: 'an assertion about counters or who waits is overruled',
    reason: 'A winner must be ahead by more than the noise, which two runs cannot show.',
    edits: [["row.includes('*'))).toHaveLength(1)", "row.includes('*'))).toHaveLength(0)"]],
  },
  {
    file: 'test/cli/bench.test.ts',
    test: '--json reports the counts and counters of each engine',
    kind: 'an assertion about counters or who waits is overruled',
    reason:
      'By default a page scheme takes write faults, as in the paper. --hooks all gives it hooks.',
    edits: [
      ['writeFaults: 0,', 'writeFaults: wpl.pagesShipped,'],
      ['hookCalls: 540,', 'hookCalls: 0,'],
    ],
  },
  {
    file: 'test/net/algorithms.test.ts',
    test: 'an update is not forgotten when the request that would have fetched it fails',
    kind: 'an assertion about counters or who waits is overruled',
    reason: 'A reader no longer holds a writer up, so the lock is held by a transaction.',
    edits: [
      [
        'writer.read(() => {\n    expect(writer.root.b.n)',
        'writer.transaction(() => {\n    expect(writer.root.b.n)',
      ],
    ],
  },
  {
    file: 'test/net/algorithms.test.ts',
    test: 'a client answers callbacks while its thread is busy, and keeps only what its transaction uses',
    kind: 'an assertion about counters or who waits is overruled',
    reason: 'A reader no longer holds a writer up, so the lock is held by a transaction.',
    edits: [
      ['say(store.read(() => { say(a.n); go();', 'say(store.transaction(() => { say(a.n); go();'],
    ],
  },
  {
    file: 'test/net/faults.test.ts',
    test: 'a client that dies is rolled back at once',
    kind: 'an assertion about counters or who waits is overruled',
    reason: 'A reader no longer waits for a writer, so the one that waits is a transaction.',
    edits: [['impatient.read(() => impatient', 'impatient.transaction(() => impatient']],
  },
];
