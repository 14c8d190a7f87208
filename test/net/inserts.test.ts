/** Clients that insert do not meet. Here one runs inside the other's transaction, so any wait would be a time-out. */
import { describe, expect, onTestFinished, test } from 'vitest';
import { openVolume } from '../../dist/core/index.js';
import { define, openStore, t } from '../../dist/quickstore/index.js';
import { withPostgres } from '../support/postgres.js';
import { startServer } from '../support/servers.js';
import { codeOf } from '../support/shared.js';
import { slowTest } from '../support/soak.js';

const postgres = withPostgres();
const PROMPT = { lockTimeoutMs: 2000 };
const ONCE = { retries: 0 };

class Team {
  name = '';
  declare readonly users: ReadonlySet<User>;
}
class User {
  email = '';
  age = 0;
  about = '';
  team: Team | null = null;
}
define(Team, {
  name: 'Team',
  fields: { name: { type: t.string, index: 'hash' } },
  backlinks: { users: [() => User, 'team'] },
});
define(User, {
  name: 'User',
  fields: {
    email: { type: t.string, index: 'unique' },
    age: { type: t.int32, index: true },
    about: { type: t.string, index: 'text' },
    team: t.ref(() => Team),
  },
});

type Client = ReturnType<typeof openStore>;

function clientsOf(url: string) {
  const [a, b] = [0, 1].map(() => openStore(url, { classes: [Team, User], ...PROMPT }));
  onTestFinished(() => (a.close(), b.close()));
  a.transaction(() =>
    a.create(User, { email: 'first', age: 0, about: '', team: a.create(Team, { name: 'red' }) }),
  );
  return [a, b];
}

const join = (store: Client, email: string, age = 30) =>
  store.findOne(User, { where: { email } }) ??
  store.create(User, {
    email,
    age,
    about: `they call me ${email}`,
    team: store.findOne(Team, { where: { name: 'red' } }),
  });

function volumesOf(url: string) {
  const [a, b] = [0, 1].map(() => openVolume(url, PROMPT));
  onTestFinished(() => (a.close(), b.close()));
  return [a, b];
}

const bytesOf = (n: number) => Buffer.from(String(n).padEnd(100));

describe.each([
  ['a server', async () => (await startServer()).url],
  ['PostgreSQL', async () => postgres.url()],
])('on %s', (_, locate) => {
  test('while one has new objects and entries, another inserts, looks up and commits, and neither runs twice', async () => {
    const [a, b] = clientsOf(await locate());
    a.transaction(() => {
      for (let i = 0; i < 400; i++) join(a, `a${i}`, 20);
      expect(a.count(User, { where: { age: 20 } })).toBe(400);
      for (let round = 0; round < 4; round++) {
        b.transaction(() => {
          for (let i = 0; i < 100; i++) join(b, `b${100 * round + i}`);
          expect(b.findOne(User, { where: { email: 'first' } })).toBeDefined();
          expect(b.count(User, { where: { age: 20 } })).toBe(0);
        }, ONCE);
        join(a, `late${round}`, 20);
      }
    }, ONCE);
    expect(b.read(() => b.findOne(Team, {})!.users.size)).toBe(805);
    expect(b.count(User, { where: { about: { matches: 'call' } } })).toBe(804);
    expect([b.count(User), b.verify().problems]).toEqual([805, []]);
  });

  test('of two that find or create one key, the loser runs again and finds it', async () => {
    const [a, b] = clientsOf(await locate());
    let [runs, theirs] = [0, ''];
    const mine = a.transaction(() => {
      const user = join(a, 'both', 1);
      if (runs++ === 0) theirs = b.idOf(b.transaction(() => join(b, 'both', 2), ONCE))!;
      return user;
    });
    expect([runs, a.idOf(mine), mine.age, a.count(User)]).toEqual([2, theirs, 2, 2]);
  });

  test.each([
    ['a range', (store: Client) => store.find(User, { where: { age: { gt: 60 } } }).length],
    ['a count', (store: Client) => store.count(User, { where: { age: { gt: 60 } } })],
    ['a word', (store: Client) => store.count(User, { where: { about: { matches: 'call' } } })],
  ])('a phantom in %s has the transaction run again', async (_, elders) => {
    const [a, b] = clientsOf(await locate());
    const seen: number[] = [];
    const onlyElder = (store: Client, email: string) =>
      seen[seen.push(elders(store)) - 1] === 0 ? join(store, email, 70) : undefined;
    a.transaction(() => {
      onlyElder(a, 'a');
      if (seen.length === 1) b.transaction(() => onlyElder(b, 'b'), ONCE);
    });
    expect([seen, a.count(User)]).toEqual([[0, 0, 1], 2]);
  });

  test('a nested transaction takes back its own entries alone, even if it has scanned the class', async () => {
    const [a] = clientsOf(await locate());
    a.transaction(() => {
      join(a, 'kept');
      for (const scans of [false, true]) {
        const nested = () => {
          join(a, 'undone');
          if (scans) expect([...a.all(User)]).toHaveLength(3);
          throw new Error('undo');
        };
        expect(() => a.transaction(nested)).toThrow('undo');
      }
    }, ONCE);
    const emails = a.find(User, { where: { age: 30 } }).map(({ email }) => email);
    expect([emails, a.count(User), a.verify().problems]).toEqual([['kept'], 2, []]);
  });

  test.each(['btree', 'hash'] as const)(
    'the same holds for a volume with a %s index',
    async (kind) => {
      const [a, b] = volumesOf(await locate());
      const setUp = a.begin();
      const [id, file] = [
        setUp.createIndex({ kind, key: 'number', unique: true }),
        setUp.createFile(),
      ];
      const first = setUp.createObject(file, bytesOf(0));
      setUp.commit();
      const insert = (tx: typeof setUp, from: number, count: number) => {
        for (let key = from; key < from + 2 * count; key += 2)
          tx.index(id).insert(key, Buffer.from(tx.createObject(file, bytesOf(key))));
      };

      const long = a.begin();
      insert(long, 0, 500);
      for (let round = 0; round < 5; round++) {
        const short = b.begin();
        insert(short, 200 * round + 1, 100);
        expect([short.index(id).get(0), short.read(first)[0]]).toEqual([[], 48]);
        short.commit();
        insert(long, 1000 + 200 * round, 100);
      }
      long.commit();

      const [loser, winner] = [a.begin(), b.begin()];
      expect([...loser.index(id).range()]).toHaveLength(1500);
      loser.abort();
      const again = a.begin();
      for (const tx of [again, winner]) insert(tx, 5001, 1);
      winner.commit();
      expect([codeOf(() => again.commit()), a.verify().problems]).toEqual(['CONFLICT', []]);
    },
  );

  slowTest('a transaction with more entries than it can hold back stores them early', async () => {
    const [a] = volumesOf(await locate());
    const tx = a.begin();
    const id = tx.createIndex({ kind: 'btree', key: 'number' });
    const before = a.stats().cachedPages;
    for (let key = 0; key < 4000; key++) tx.index(id).insert(key, Buffer.alloc(900));
    expect(a.stats().cachedPages).toBe(before);
    for (let key = 4000; key < 6000; key++) tx.index(id).insert(key, Buffer.alloc(900));
    expect(a.stats().cachedPages).toBeGreaterThan(before + 500);
    expect([...tx.index(id).range()]).toHaveLength(6000);
    tx.commit();
    expect(a.verify().problems).toEqual([]);
  });
});

test('on a server, a look and a page that has changed since are made to agree, with no second run', async () => {
  const [a, b] = clientsOf((await startServer()).url);
  const other = b.transaction(() => join(b, 'other', 1));
  const id = b.idOf(other)!;
  const age = a.transaction(() => {
    expect(a.findOne(User, { where: { email: 'nobody' } })).toBeUndefined();
    b.transaction(() => (join(b, 'newcomer'), other.age++), ONCE);
    return [a.get(User, id)!.age, a.count(User, { where: { age: 2 } })];
  }, ONCE);
  expect(age).toEqual([2, 1]);
});

test('on a server, rolling back a transaction that has a snapshot keeps the connection', async () => {
  const server = await startServer();
  const [a, b] = clientsOf(server.url);
  for (let round = 0; round < 20; round++) {
    const body = () => {
      join(a, 'undone');
      b.transaction(() => join(b, `b${round}`), ONCE);
      throw new Error('undo');
    };
    expect(() => a.transaction(body, ONCE)).toThrow('undo');
  }
  expect([server.stats().snapshots >= 20, server.child.stderr]).toEqual([true, '']);
});

test('on a server, a function that goes on after it was given up is still run again', async () => {
  const [a, b] = clientsOf((await startServer()).url);
  const mine = a.findOne(User, { where: { email: 'first' } })!;
  let counted!: Promise<number>;
  b.transaction(() => {
    b.findOne(User, { where: { email: 'first' } })!.email = 'second';
    expect([...b.all(User)]).toHaveLength(1);
    counted = a.transactionAsync(() => {
      a.findOne(User, { where: { email: 'nobody' } });
      try {
        void mine.age;
      } catch {
        // As careless code does.
      }
      return [...a.all(User)].length;
    });
  });
  expect([await counted, mine.email]).toEqual([1, 'second']);
});
