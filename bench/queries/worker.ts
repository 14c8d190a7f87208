/** The queries benchmark on one store, in a process of its own. */
import { field, openStore, persistent, t, type Store } from '../../quickstore/index.js';
import { serve } from '../isolation.js';
import { peakMemoryMb } from '../machine.js';
import { median, sampleLongMs, warmUp } from '../timing.js';

const PAGE_OBJECTS = 20;
const [PAGE_SAMPLES, DELETE_SAMPLES] = [500, 15];
/** How many posts the first authors have. The last has all the rest. */
const REFERRERS = [10, 1000];

@persistent('Author')
class Author {
  @field(t.int32) key = 0;
}

@persistent('Post')
class Post {
  @field(t.int32, { index: true }) day = 0;
  @field(t.number) score = 0;
  @field(t.string) title = '';
  @field(t.ref(() => Author), { onDelete: 'cascade' }) author!: Author;
}

@persistent('Link')
class Link {
  @field(t.optional(t.ref(() => Link)), { onDelete: 'cascade' }) previous: Link | null = null;
}

export interface Job {
  directory: string;
  objects: number;
  cacheMb: number;
}

export interface Timings {
  loadMs: number;
  firstPageMs: number;
  lastPageMs: number;
  /** Of all the posts, by a field that has no index. */
  sortMs: number;
  deleteWith10Ms: number;
  deleteWith1000Ms: number;
  /** Of as many links as there are posts, with its commit. */
  chainMs: number;
  peakMb: number;
}

const timeOf = (work: () => unknown): number => sampleLongMs(work, 1)[0];

function check(isRight: boolean, what: string): void {
  if (!isRight) throw new Error(`${what} went wrong.`);
}

/** An author's posts lie all over the store, and ten share each day. */
function* postsBy(authors: readonly Author[], count: number): Iterable<Partial<Post>> {
  const stride = Math.floor(count / (REFERRERS[0] + REFERRERS[1]));
  for (let i = 0; i < count; i++) {
    const rank = i % stride === 0 ? i / stride : Infinity;
    const author = authors[rank < REFERRERS[0] ? 0 : rank < REFERRERS[0] + REFERRERS[1] ? 1 : 2];
    yield { day: Math.floor(i / 10), score: (i * 7919) % 10_007, title: `post ${i}`, author };
  }
}

/** The two take turns. */
function timePages(store: Store, objects: number): Pick<Timings, 'firstPageMs' | 'lastPageMs'> {
  const query = { orderBy: { day: 'desc' }, limit: PAGE_OBJECTS, select: { title: true } } as const;
  const { next } = store.page(Post, { ...query, offset: objects - 2 * PAGE_OBJECTS });
  const runs = [undefined, next].map((after) => (): void => {
    const page = store.read(() => store.page(Post, { ...query, after }));
    check(page.items.length === PAGE_OBJECTS && !page.next === !!after, 'A page');
  });
  for (const run of runs) warmUp(run, PAGE_SAMPLES);
  const rounds = Array.from({ length: PAGE_SAMPLES }, () => runs.map(timeOf));
  const [firstPageMs, lastPageMs] = runs.map((_, i) => median(rounds.map((round) => round[i])));
  return { firstPageMs, lastPageMs };
}

/** Each is rolled back, untimed. */
function timeDelete(store: Store, author: Author, postsLeft: number): number {
  const times: number[] = [];
  const rollBack = new Error();
  while (times.length < DELETE_SAMPLES) {
    try {
      store.transaction(() => {
        times.push(timeOf(() => store.delete(author)));
        if (times.length === 1) check(store.count(Post) === postsLeft, 'A delete');
        throw rollBack;
      });
    } catch (error) {
      if (error !== rollBack) throw error;
    }
  }
  return median(times);
}

function timeChain(store: Store, length: number): number {
  const first = store.transaction(() => {
    const start = store.create(Link);
    for (let i = 1, previous = start; i < length; i++) previous = store.create(Link, { previous });
    return start;
  });
  const ms = timeOf(() => store.transaction(() => store.delete(first)));
  check(store.count(Link) === 0, 'The cascade');
  return ms;
}

const commands = {
  measure({ directory, objects, cacheMb }: Job): Timings {
    const store = openStore(directory, { classes: [Post, Link], cacheMb });
    const authors = store.transaction(() => [0, 1, 2].map((key) => store.create(Author, { key })));
    const loadMs = timeOf(() =>
      store.transaction(() => store.load(Post, postsBy(authors, objects))),
    );
    const pages = timePages(store, objects);
    const sortMs = timeOf(() =>
      store.findOne(Post, { orderBy: { score: 'asc' }, offset: objects - 1 }),
    );
    const [deleteWith1000Ms, deleteWith10Ms] = [1, 0].map((i) =>
      timeDelete(store, authors[i], objects - REFERRERS[i]),
    );
    const chainMs = timeChain(store, objects);
    store.close();
    return {
      loadMs,
      ...pages,
      sortMs,
      deleteWith10Ms,
      deleteWith1000Ms,
      chainMs,
      peakMb: peakMemoryMb(),
    };
  },
};
export type Commands = typeof commands;

serve(commands);
