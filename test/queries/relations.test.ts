import path from 'node:path';
import { inspect } from 'node:util';
import { describe, expect, test } from 'vitest';
import {
  define,
  open,
  openStore,
  t,
  type Definition,
  type FieldOptions,
  type Type,
} from '../../quickstore/index.js';
import { pipe, quickstore } from '../support/cli.js';
import { slowTest } from '../support/soak.js';
import {
  expectCode,
  live,
  openChecked,
  reopenable,
  rolledBack,
  scratch,
  type AnyRoot,
} from '../support/stores.js';
import { classes, Comment, Issue, Team, User } from './tracker-model.js';

interface Link {
  next: Link | null;
}

const linkWith = (options: FieldOptions) => {
  const Link: new () => Link = define(class {}, {
    name: 'Link',
    fields: { next: { type: t.optional(t.ref(() => Link)), ...options } },
  }) as never;
  return Link;
};

function deleteRing(options: FieldOptions, length: number) {
  const Link = linkWith(options);
  const store = openChecked(scratch(), { classes: [Link], cacheMb: 8 }, openStore);
  const first = store.transaction(() => {
    const start = store.create(Link);
    let next = start;
    for (let i = 1; i < length; i++) next = store.create(Link, { next });
    return (start.next = next);
  });
  store.transaction(() => store.delete(first));
  expect(store.count(Link)).toBe(0);
}

describe.each<FieldOptions>([{ onDelete: 'cascade' }, { owns: true, onDelete: 'restrict' }])(
  '%j',
  (options) => {
    test('takes a whole ring that is longer than the call stack', () =>
      deleteRing(options, 20_000));
    slowTest('takes a ring of a million', () => deleteRing(options, 1_000_000));
  },
);

test('a refused delete names a referrer, and writes nothing', () => {
  const { store } = live({ classes });
  const user = store.transaction(() =>
    store.create(User, { login: 'a', team: store.create(Team, { name: 'core' }) }),
  );
  const { logBytes } = store.stats();
  store.transaction(() =>
    expectCode(
      'STILL_REFERENCED',
      () => store.delete(user.team!),
      `User ${store.idOf(user)} refers to it by User.team`,
    ),
  );
  expect(store.stats().logBytes).toBe(logBytes);
});

test('a delete reads by its referrers, and not by the store', () => {
  const pagesWith = (others: number) => {
    const context = live({ classes });
    const id = context.store.transaction(() => {
      const [issue, busy] = [1, 2].map((number) => context.store.create(Issue, { number }));
      context.store.load(
        Comment,
        Array.from({ length: others + 3 }, (_, i) => ({ issue: i < 3 ? issue : busy })),
      );
      return context.store.idOf(issue);
    });
    const store = context.reopen();
    const { pagesFetched } = store.stats();
    store.transaction(() => store.delete(store.get(Issue, id)!));
    return store.stats().pagesFetched - pagesFetched;
  };
  expect(pagesWith(40_000)).toBeLessThan(pagesWith(400) + 10);
});

test('a back-link is a read-only Set that is always current, and keeps nothing alive', () => {
  const { store } = live({ classes });
  const issue = store.transaction(() => store.add(new Issue()));
  const { comments } = issue;
  expect([comments.size, Object.keys(issue).includes('comments')]).toEqual([0, false]);
  store.transaction(() => {
    store.root.comments = ['a', 'b'].map((text) => Object.assign(new Comment(), { issue, text }));
    expect([...issue.comments].map(({ text }) => text)).toEqual(['a', 'b']);
    expectCode('READ_ONLY', () => (comments as Set<Comment>).clear(), /back-link/);
    expectCode('READ_ONLY', () => store.create(Issue, { number: 2, comments }), /back-link/);
  });
  expect([
    comments instanceof Set,
    comments.has(store.root.comments[1]),
    JSON.stringify(issue),
  ]).toEqual([true, true, expect.not.stringContaining('comments')]);
  expect(inspect(comments)).toMatch(/^Set\(2\)/);
  expect(store.referrers(store.root.comments[0])).toEqual([
    { object: store.root, field: 'comments' },
  ]);
  store.transaction(() => store.root.comments.pop());
  expect([store.gc(), comments.size]).toEqual([1, 1]);
});

test('gc sets off no rule', () => {
  const Link = linkWith({ owns: true });
  const { store } = live({ classes: [Link] });
  store.transaction(
    () => (store.root.link = Object.assign(new Link(), { next: store.create(Link) })),
  );
  store.transaction(() => delete store.root.link);
  expect([store.gc(), store.count(Link)]).toEqual([1, 1]);
});

test('adding a rule names the references that dangle, and changes nothing until they are mended', () => {
  const [Plain, Ruled] = [linkWith({}), linkWith({ onDelete: 'cascade' })];
  const context = reopenable({ classes: [Plain] }, open);
  const ids = context.store.transaction(() => {
    const link = context.store.create(Plain, { next: context.store.create(Plain) });
    context.store.create(Plain, { next: link });
    const both = [link, link.next!].map((each) => context.store.idOf(each));
    context.store.delete(link.next!);
    return both;
  });
  context.store.close();
  const formatOf = () => JSON.parse(quickstore('info', context.directory, '--json').stdout).format;
  const before = quickstore('dump', context.directory).stdout;
  expectCode(
    'SCHEMA_MISMATCH',
    () => context.reopen({ classes: [Ruled] }),
    `next of Link ${ids[0]} refers to Link ${ids[1]}`,
  );
  expect([quickstore('dump', context.directory).stdout, formatOf()]).toEqual([before, 1]);

  context.reopen().transaction(() => (context.store.get(Plain, ids[0])!.next = null));
  const store = context.reopen({ classes: [Ruled] });
  store.transaction(() => store.delete(store.get(Ruled, ids[0])!));
  expect(store.count(Ruled)).toBe(0);
  store.close();
  expect(formatOf()).toBe(2);
});

test('the rules and indexes outlast dump, load and compact, and bind a client that lacks the referrers', () => {
  const context = live({ classes });
  context.store.transaction(() => {
    const { store } = context;
    const author = store.create(User, { login: 'a', team: store.create(Team, { name: 'core' }) });
    store.create(Comment, {
      issue: store.create(Issue, { number: 1, author, title: 'été', labels: new Set(['x']) }),
    });
  });
  context.store.close();
  const copy = path.join(scratch(), 'copy.qs');
  expect(pipe(['dump', context.directory], ['load', copy]).status).toBe(0);
  expect(quickstore('compact', copy).status).toBe(0);
  expect(quickstore('dump', copy).stdout.split('\n').slice(1)).toEqual(
    quickstore('dump', context.directory).stdout.split('\n').slice(1),
  );
  expect(quickstore('info', copy).stdout).toMatch(/comments.*Comment\.issue[^]*cascade/);

  const partial = openChecked(copy, { classes: [User] }, openStore);
  partial.transaction(() => {
    expectCode('STILL_REFERENCED', () => partial.delete(partial.findOne(Team)!));
    partial.delete(partial.findOne(User)!);
  });
  partial.close();
  const store = openChecked(copy, { classes }, openStore);
  const where = { author: null, title: { matches: 'ete' }, labels: { has: 'x' } };
  expect(store.findOne(Issue, { where })!.comments.size).toBe(1);
});

test.each<[string, (ref: Type) => Definition['fields']]>([
  ['widened', (ref) => ({ by: { type: t.optional(ref), onDelete: 'clear' } })],
  ['renamed', (ref) => ({ author: { type: ref, renamedFrom: 'by', onDelete: 'restrict' } })],
  [
    'replaced',
    (ref) => ({
      author: { type: ref, renamedFrom: 'by' },
      by: { type: t.optional(ref), onDelete: 'cascade' },
    }),
  ],
])(
  'a field with a rule cannot be %s while a subclass that has objects is left out',
  (_, changed) => {
    const docWith = (fields: Definition['fields']) => {
      const Doc = define(class {}, { name: 'Doc', fields });
      return [Doc, define(class extends Doc {}, { name: 'Memo', fields: {} })];
    };
    const ref = t.ref(() => Team);
    const [[, Memo], [Doc, NewMemo]] = [docWith({ by: ref }), docWith(changed(ref))];
    const context = live({ classes: [Memo] });
    context.store.transaction(() =>
      context.store.create(Memo, { by: context.store.create(Team, { name: 'a' }) }),
    );
    expectCode('SCHEMA_MISMATCH', () => context.reopen({ classes: [Doc] }), /List Memo in classes/);
    expect(context.reopen({ classes: [NewMemo] }).count(Doc)).toBe(1);
  },
);

test('in a very large transaction, a reference that is made after its delete is refused, and sets off no rule', () => {
  const Doc = define(class {}, {
    name: 'Doc',
    fields: { by: { type: t.list(t.ref(() => Team)), onDelete: 'cascade' } },
  }) as new () => { by: Team[] };
  const { store } = live({ classes: [Doc] });
  const doc = store.transaction(() => store.create(Doc));
  const mistake = () => {
    const list: Team[] = (doc.by = []);
    store.root.crowd = Array(17_000).fill(0);
    const teams = Array.from({ length: 200 }, (_, i) => store.create(Team, { name: `${i}` }));
    for (const team of teams) store.delete(team);
    list[0] = teams[199];
  };
  expectCode('OBJECT_DELETED', () => store.transaction(mistake));
  expect(store.has(doc)).toBe(true);
});

test('clear goes by the type of the place that a value has just been put in, and spares the place that it came from', () => {
  const note = t.struct({ team: t.ref(() => Team), text: t.string });
  const fields = {
    typed: note,
    raw: t.any,
    loose: { type: t.any, onDelete: 'clear' },
    notes: { type: t.list(note), onDelete: 'clear' },
  } as const;
  const Page = define(class {}, { name: 'Page', fields }) as new () => AnyRoot;
  const { store } = live({ classes: [Page] });
  const team = store.transaction(() => store.create(Team, { name: 'a' }));
  const page = store.transaction(() =>
    store.create(Page, { typed: { team, text: 'kept' }, raw: { team, text: 'raw' } }),
  );
  store.transaction(() => {
    page.loose = page.typed;
    page.notes.push(page.raw);
    rolledBack(store, () => (store.delete(team), expect(page.loose.team).toBe(null)));
    expect([page.loose === page.typed, page.notes.length]).toEqual([true, 1]);
    store.delete(team);
  });
  expect([page.loose, page.notes, page.typed.team === team]).toEqual([
    { team: null, text: 'kept' },
    [],
    true,
  ]);
});
