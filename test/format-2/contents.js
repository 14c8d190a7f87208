// What the stores of format 2 hold, beside all that those of format 1 do. The stores never change, so neither may the values here.
import { define, t } from '../../dist/quickstore/index.js';
import { structOrReference } from '../../dist/quickstore/runtime.js';
import * as first from '../format-1/contents.js';

export const VERSION = 2;
export const POSTS = 700;
export const TYPED_ARRAYS = [
  ...[Int8Array, Uint8ClampedArray, Int16Array, Uint16Array, Int32Array, Uint32Array],
  ...[Float32Array, Float64Array, BigInt64Array, BigUint64Array],
];

const range = (count, valueOf) => Array.from({ length: count }, (_, i) => valueOf(i));
const make = (Class, values) => Object.assign(new Class(), values);

export class Author {}
export class Post {}
export class Badge {}
export class Older {}

const toAuthor = t.ref(() => Author);
define(Badge, { name: 'Badge', fields: { label: t.string } });
define(Author, {
  name: 'Author',
  indexes: [{ fields: ['rank'], unique: true, deferred: true }],
  backlinks: { posts: [() => Post, 'author'] },
  fields: {
    name: { type: t.string, index: 'ignoreCase' },
    rank: t.int32,
    badge: { type: t.ref(() => Badge), owns: true },
    mentor: { type: t.optional(toAuthor), onDelete: 'restrict' },
    home: t.custom(t.string, { encode: (url) => url.href, decode: (href) => new URL(href) }),
    sign: structOrReference({ label: t.string }),
  },
});
define(Post, {
  name: 'Post',
  fields: {
    n: { type: t.int32, index: 'unique' },
    text: { type: t.string, index: 'text' },
    tags: { type: t.list(t.string), index: 'each' },
    author: { type: toAuthor, onDelete: 'cascade' },
    readers: { type: t.set(toAuthor), onDelete: 'clear' },
  },
});

/** Stored with one field. That is then converted, and at last fields are added that the records end before. */
const price = { type: t.number, renamedFrom: 'cents', convert: (cents) => cents / 100 };
export const EARLIER = [{ cents: t.int32 }, { price }].map((fields) =>
  define(class {}, { name: 'Older', fields }),
);
define(Older, {
  name: 'Older',
  fields: { price, unit: { type: t.string, default: 'each' }, note: t.optional(t.string) },
});

export const classes = [first.Item, first.Tool, first.Sample, Author, Post, Older];

/** The first commit. `root` is a store's, or a plain object that models it. */
export function fill(root) {
  first.fill(root);
  const authors = range(4, (rank) => {
    const badge = make(Badge, { label: `badge ${rank}` });
    const sign = rank % 2 ? badge : { label: 'plain' };
    const home = new URL(`https://example.com/${rank}`);
    const name = ['North', 'SÜD', 'east', 'Οδός'][rank];
    return make(Author, { name, rank, badge, mentor: null, home, sign });
  });
  authors[1].mentor = authors[0];
  const posts = range(POSTS, (n) =>
    make(Post, {
      ...{ n, text: `Common word${n % 10} ${n % 50 ? 'plain' : 'Café 日本'}` },
      ...{ tags: ['all', `tag ${n % 7}`], author: authors[n % 3] },
      readers: new Set(authors.slice(n % 4)),
    }),
  );
  const typed = (length) =>
    TYPED_ARRAYS.map((Kind) =>
      Kind.from(range(length, Kind.name.startsWith('Big') ? BigInt : Number)),
    );
  Object.assign(root, {
    ...{ authors, posts, typed: [...typed(3), ...typed(1500)] },
    // On either side of each limit.
    lists: [2048, 2049].map((length) => range(length, (i) => i % 5 === 0)),
    sets: [680, 681].flatMap((size) => [
      new Set(posts.slice(0, size)),
      new Set(range(size, String)),
    ]),
    byPost: new Map(posts.slice(0, 5).map((post) => [post, { n: post.n }])),
  });
}

/** The later commits, which the history has, and which a crashed store has only in its log. */
export const CHANGES = [
  ...first.CHANGES,
  (root) => {
    root.posts[0].text = 'Rewritten';
    root.posts[1].tags.push('late');
    root.posts[2].author = root.authors[3];
    root.posts[3].readers.clear();
    root.byPost.get(root.posts[4]).n = -4;
    root.typed[16][7] = 0.5;
    root.authors[2].home.hash = 'top';
    root.small.blob.write(2, Uint8Array.of(9, 9));
  },
  (root, remove) => {
    [root.authors[0].rank, root.authors[1].rank] = [1, 0];
    remove(root.posts.pop());
    root.newest = make(Badge, { label: 'newest' });
  },
];
