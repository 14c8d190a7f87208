/**
 * Turns a test of related objects round. `author: { is: { name } }` becomes `author: { in: those users }`, which an
 * index on `author` can serve; and `comments: { some: … }` becomes the list of the objects that those comments refer to.
 */
import type { Row } from '../../format/row.js';
import type { Layout } from '../../records/records.js';
import { eachReferenceIn } from '../../records/values/composite.js';
import type { Context } from '../context.js';
import type { Member } from '../members.js';
import { among, type Test } from '../test.js';
import type { Access } from './route.js';

/** They are held in memory. */
const MAX_RELATED = 50_000;

export class Related {
  /** What it has done, for `explain`. */
  readonly steps: string[] = [];

  constructor(
    private readonly context: Context,
    private readonly layout: Layout,
    /** Gives just the objects of a class that pass a test. */
    private readonly accessFor: (layout: Layout, where: Test) => Access,
    /** It reads no more related objects than this for one test. */
    private readonly budget: () => number,
  ) {}

  /** A test that holds for the same objects. It is the same one if there was nothing to gain. */
  resolve(test: Test): Test {
    if (test.is === 'all' || test.is === 'any')
      return withTests(test, (each) => this.resolve(each));
    if (test.is !== 'at') return test;
    const { member } = test;
    if (member.kind === 'backlink') return this.backlink(member, test.test) ?? test;
    return this.isIndexed(member.name) ? this.within(test, member) : test;
  }

  private within(test: Test, member: Member): Test {
    if (test.is === 'all') return withTests(test, (each) => this.within(each, member));
    if (test.is === 'into' && test.layout) {
      const rows = this.find(test.layout, test.test, member);
      return rows ? among(rows) : test;
    }
    if (test.is !== 'at' && test.is !== 'some' && !(test.is === 'into' && test.isStruct))
      return test;
    const inner = this.within(test.test, member);
    return inner === test.test ? test : { ...test, test: inner };
  }

  private backlink(member: Member, test: Test): Test | undefined {
    const { records, reader } = this.context;
    const link = this.layout.backlinks.get(member.name)!;
    const isShared = [...this.layout.family].every(
      ({ backlinks }) => backlinks.get(member.name) === link,
    );
    if (test.is !== 'some' || !isShared) return undefined;
    const where = test.test.is === 'into' ? test.test.test : test.test;
    const sources = this.find(records.layoutsByName.get(link.source)!, where, member);
    const targets = new Map<number, Row>();
    for (const source of sources ?? []) {
      eachReferenceIn(reader.field(source, link.field), (row) => targets.set(row.stamp, row));
      if (targets.size > MAX_RELATED) return undefined;
    }
    return sources && among([...targets.values()]);
  }

  /** Undefined if there are too many. */
  private find(layout: Layout, where: Test, { label }: Member): Row[] | undefined {
    const access = this.accessFor(layout, where);
    if (access.estimate() > this.budget()) return undefined;
    const rows: Row[] = [];
    if (access.some((row) => rows.push(row) > MAX_RELATED)) return undefined;
    this.steps.push(
      ...access.describe(),
      `Keep the ${rows.length} of those that pass the test of ${label}`,
    );
    return rows;
  }

  private isIndexed(name: string): boolean {
    const { indexes, termIndexes } = this.layout;
    return (
      indexes.some(({ stored }) => stored.fields.includes(name)) ||
      termIndexes.some(({ field }) => field === name)
    );
  }
}

function withTests(test: Extract<Test, { tests: unknown }>, change: (test: Test) => Test): Test {
  const tests = test.tests.map(change);
  return tests.every((each, i) => each === test.tests[i]) ? test : { is: test.is, tests };
}
