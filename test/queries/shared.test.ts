/** Queries and rules on a server and on PostgreSQL, with a second client. */
import { describe, expect, test } from 'vitest';
import * as built from '../../dist/quickstore/index.js';
import { Random } from '../../quickstore/recovery/crash-test/random.js';
import { withPostgres } from '../support/postgres.js';
import { startServer } from '../support/servers.js';
import { openChecked, type AnyRoot } from '../support/stores.js';

const { define, t } = built;
const postgres = withPostgres();

class Post {
  declare rank: number;
  declare text: string;
  declare replies: ReadonlySet<object>;
}
class Reply {}
define(Post, {
  name: 'Post',
  fields: { rank: { type: t.int32, index: true }, text: { type: t.string, index: 'text' } },
  backlinks: { replies: [() => Reply, 'post'] },
});
define(Reply, {
  name: 'Reply',
  fields: { post: { type: t.ref(() => Post), onDelete: 'cascade' } },
});

describe.each([
  ['a server', async () => (await startServer()).url],
  ['PostgreSQL', async () => postgres.url()],
])('on %s', (_, locate) => {
  const twoClients = async () => {
    const url = await locate();
    return [0, 1].map(() =>
      openChecked(url, { classes: [Post] }, built.openStore as never),
    ) as unknown as built.Store<AnyRoot>[];
  };

  test('paging while another client writes gives each unchanged object once, in order', async () => {
    const [reader, writer] = await twoClients();
    const random = new Random(1);
    const make = () =>
      writer.create(Post, { rank: random.below(8), text: random.pick(['a', 'a b', 'c a']) });
    const posts = writer.transaction(() => Array.from({ length: 150 }, make));
    for (const orderBy of [{ rank: 'desc' }, { text: 'asc' }, {}] as const) {
      const query = { where: { text: { matches: 'a' } }, orderBy, select: { $id: true } } as const;
      const unchanged = new Set(reader.page(Post, query).items.map(({ $id }) => $id));
      const [seen, changed] = [[] as string[], new Set<string>()];
      let after: string | undefined;
      do {
        const page = reader.read(() => reader.page(Post, { ...query, limit: 11, after }));
        seen.push(...page.items.map(({ $id }) => $id));
        after = page.next;
        writer.transaction(() => {
          // The first is the very object that the cursor is at.
          const [gone, moved] = [writer.get(Post, seen.at(-1)!)!, random.pick(posts)];
          if (writer.has(moved)) {
            changed.add(writer.idOf(moved));
            Object.assign(moved, { rank: random.below(8), text: random.pick(['a', 'a b']) });
          }
          writer.delete(gone);
          posts.push(make());
        });
      } while (after);
      for (const id of changed) unchanged.delete(id);
      expect(unchanged.size).toBeGreaterThan(100);
      expect(seen.filter((id) => unchanged.has(id))).toEqual([...unchanged]);
    }
  });

  test("a held back-link shows another client's writes, and a delete takes what that client made", async () => {
    const [first, second] = await twoClients();
    const post = first.transaction(() => first.create(Post, { rank: 1, text: '' }));
    const [{ replies }, id] = [post, first.idOf(post)];
    expect(first.read(() => replies.size)).toBe(0);
    const reply = second.transaction(() => second.create(Reply, { post: second.get(Post, id) }));
    expect(first.read(() => [...replies].length)).toBe(1);
    const held = second.get(Post, id);
    first.transaction(() => first.delete(post));
    expect(second.read(() => second.has(reply))).toBe(false);
    expect(() => second.transaction(() => second.create(Reply, { post: held }))).toThrow(
      /no longer in the store/,
    );
  });
});
