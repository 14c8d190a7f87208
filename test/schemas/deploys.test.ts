/** Releases of different versions share a store. */
import { describe, expect, test } from 'vitest';
import * as built from '../../dist/quickstore/index.js';
import type { Definition, OpenOptions } from '../../quickstore/index.js';
import { withPostgres } from '../support/postgres.js';
import { Child, startServer } from '../support/servers.js';
import { codeOf } from '../support/shared.js';
import { openChecked } from '../support/stores.js';
import { classOf as classBy, made } from './releases.js';
import { slowTest } from '../support/soak.js';

const { t } = built;
const postgres = withPostgres();

const classOf = (
  name: string,
  fields: Definition['fields'],
  rest?: Partial<Definition>,
  base?: new () => object,
) => classBy(name, fields, rest, base, built.define as never);
const connect = (url: string, options: OpenOptions) =>
  openChecked(url, options, built.openStore as never);

class Release extends Child {
  constructor(url: string, version: number, name: string) {
    super(['test/fixtures/release.js', url, String(version), name]);
  }

  /** It passes over the reports of progress. */
  async ask(line: string) {
    this.process.stdin!.write(`${line}\n`);
    for (let answer; ;) if (typeof (answer = await this.json()) !== 'number') return answer;
  }
}

describe.each([
  ['a server', async () => (await startServer()).url],
  ['PostgreSQL', async () => postgres.url()],
])('on %s', (_, locate) => {
  slowTest(
    'a newer release comes and is rolled back, with no request failed and nothing lost',
    async () => {
      const url = await locate();
      const old = new Release(url, 1, 'old');
      await old.line();
      const newer = new Release(url, 2, 'newer');
      await newer.line();
      const clashes = [await old.ask('clash')];
      for (const release of [old, newer, old, newer]) await release.line();
      const counts = { newer: (await newer.ask('stop')).requests, back: 0, old: 0 };
      const back = new Release(url, 1, 'back');
      await back.line();
      clashes.push(await back.ask('clash'), await old.ask('clash'));
      counts.old = (await old.ask('stop')).requests;
      counts.back = (await back.ask('stop')).requests;
      expect(clashes).toEqual(Array(3).fill('UNIQUE_VIOLATION'));

      const Account = classOf('Account', {
        number: { type: t.int32, index: 'unique' },
        balance: t.int32,
        plan: { type: t.string, default: 'the plan that is free' },
      });
      const Visit = classOf('Visit', { by: { type: t.ref(() => Account), onDelete: 'cascade' } });
      const store = connect(url, { classes: [Account, Visit], version: 2, readOnly: true });
      for (const [name, requests] of Object.entries(counts))
        expect(store.root[name].balance).toBe(requests);
      const plans = ['paid', 'the plan that is free'].map((plan) =>
        store.count(Account, { where: { plan } }),
      );
      expect([plans, store.count(Visit)]).toEqual([
        [counts.newer, counts.old + counts.back + 4],
        counts.newer,
      ]);
    },
  );

  test('of clients that start together, exactly one runs migrate', async () => {
    const url = await locate();
    const Counter = classOf('Counter', { n: t.int32 });
    const store = connect(url, { classes: [Counter], version: 1 });
    store.transaction(() => store.create(Counter, { n: 1 }));
    const script = `import { define, openStore, t } from './dist/quickstore/index.js';
      import { go, say, sleep } from './test/fixtures/shared.js';
      const Counter = define(class {}, { name: 'Counter', fields: { n: t.int32 } });
      say('ready');
      await go();
      let runs = 0;
      const migrate = (m) => m.each(Counter, (counter) => (runs++, sleep(300), (counter.n *= 10)));
      openStore(${JSON.stringify(url)}, { classes: [Counter], version: 2, migrate }).close();
      say(runs);`;
    const clients = [1, 2, 3].map(() => new Child(['--input-type=module', '-e', script]));
    for (const client of clients) await client.line();
    for (const client of clients) client.go();
    const runs = await Promise.all(clients.map((client) => client.json()));
    expect([runs.sort(), store.findOne(Counter, {})!.n]).toEqual([[0, 0, 1], 10]);
  });

  test.each([true, false])(
    'an older client keeps what it does not know (running: %s)',
    async (isRunning) => {
      const url = await locate();
      const fields = { title: t.string, rank: t.int32, tags: t.list(t.string) };
      const Post = classOf('Post', { ...fields, next: t.optional(t.ref(() => Post)) });
      const asOld = () => connect(url, { classes: [Post], version: 1 });
      let old = asOld();
      let posts = old.transaction(
        () =>
          (old.root.posts = [1, 2, 3].map((rank) =>
            made(Post, { title: `post ${rank}`, rank, tags: ['a'], next: null }),
          )),
      );
      let { tags } = posts[0];
      const walk = old.all(Post)[Symbol.iterator]();
      walk.next();

      const NewPost = classOf(
        'Post',
        {
          title: { type: t.string, index: 'text' },
          rank: { type: t.int32, index: 'unique' },
          tags: { type: t.list(t.string), index: 'each' },
          next: { type: t.optional(t.ref(() => NewPost)), onDelete: 'clear' },
          seen: { type: t.set(t.string), index: 'each', default: new Set(['nobody']) },
          votes: t.map(t.string, t.int8),
          weight: { type: t.float32, default: 0.5, index: true },
        },
        { backlinks: { replies: [() => Reply, 'post'] } },
      );
      const Poll = classOf('Poll', { choices: t.list(t.string) }, {}, NewPost);
      const Reply = classOf('Reply', { post: { type: t.ref(() => NewPost), onDelete: 'cascade' } });
      const newer = connect(url, { classes: [NewPost, Poll], version: 2 });
      newer.transaction(() => {
        const [first, second] = newer.root.posts;
        first.votes.set('someone with a long name', 1);
        first.next = second;
        newer.create(Reply, { post: second });
        newer.root.poll = newer.create(Poll, { title: 'poll', rank: 9, choices: ['yes'] });
      });

      if (isRunning)
        expect([...(walk as never as Iterable<object>)].slice(0, 2)).toEqual([posts[1], posts[2]]);
      else [{ tags }] = posts = [...(old = asOld()).root.posts];
      old.transaction(() => {
        tags.push('b');
        posts[0].title = 'renamed';
        posts[0].rank = 4;
        expect(codeOf(() => (posts[2].rank = 4))).toBe('UNIQUE_VIOLATION');
        old.delete(posts[1]);
        old.create(Post, { title: 'created', rank: 5 });
        old.add(made(Post, { title: 'added', rank: 6, tags: [], next: null }));
        old.root.poll.rank++;
        old.gc();
      });
      expect([Object.keys(posts[0]), posts[0].next, old.root.poll instanceof Post]).toEqual([
        ['title', 'rank', 'tags', 'next'],
        null,
        true,
      ]);

      const titles = (where: object) => newer.find(NewPost, { where }).map(({ title }) => title);
      expect(
        [{ tags: { has: 'b' } }, { title: { matches: 'renamed' } }, { rank: 4 }].map(titles),
      ).toEqual(Array(3).fill(['renamed']));
      expect(titles({ seen: { has: 'nobody' }, weight: 0.5, rank: { gte: 5 } }).sort()).toEqual([
        'added',
        'created',
        'poll',
      ]);
      expect([
        newer.count(Reply),
        newer.root.posts[0].votes.size,
        [...newer.root.poll.choices],
        newer.root.poll.rank,
      ]).toEqual([0, 1, ['yes'], 10]);
    },
  );

  test('a field that is dropped and added again is another one to a running client', async () => {
    const url = await locate();
    const fields = { a: t.int32, b: { type: t.int32, default: 1 } };
    const old = connect(url, { classes: [classOf('Item', fields)], version: 1 });
    connect(url, {
      classes: [classOf('Item', { a: t.int32 }, { dropped: ['b'] })],
      version: 2,
    }).close();
    connect(url, { classes: [classOf('Item', fields)], version: 3 }).close();
    expect(codeOf(() => old.transaction(() => {}))).toBe('SCHEMA_MISMATCH');
  });

  slowTest('any other difference says that the store is newer', async () => {
    const changes: [Definition['fields'], Partial<Definition>?][] = [
      [{ n: t.int8, m: { type: t.int8, default: () => 1 } }],
      [{ n: t.int32 }],
      [{ m: { type: t.int8, renamedFrom: 'n' } }],
      [{}, { dropped: ['n'] }],
    ];
    const url = await locate();
    for (const [i, [fields, rest]] of changes.entries()) {
      const options = { classes: [classOf(`Item${i}`, { n: t.int8 })], version: 2 * i + 1 };
      const old = connect(url, options);
      connect(url, { classes: [classOf(`Item${i}`, fields, rest)], version: 2 * i + 2 }).close();
      for (const action of [
        () => old.transaction(() => {}),
        () => built.open(url, options as never),
      ])
        expect(action).toThrow(
          expect.objectContaining({
            code: 'SCHEMA_MISMATCH',
            message: expect.stringMatching(/store is newer/),
          }),
        );
    }
  });
});
