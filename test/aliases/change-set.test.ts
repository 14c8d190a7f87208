/** The change set of a commit, against the difference between the dumps from before and after it. */
import { isDeepStrictEqual } from 'node:util';
import { expect, test, vi } from 'vitest';
import { MemoryDisk } from '../../core/disk/memory-disk.js';
import {
  define,
  LargeObject,
  openStore,
  t,
  type Changes as Heard,
  type Store,
} from '../../quickstore/index.js';
import { OpenStore } from '../../quickstore/store/open-store.js';
import { dumpStore } from '../../quickstore/tools.js';
import { Changes } from '../../quickstore/transaction/changes/changes.js';
import { CURRENT } from '../../quickstore/transaction/semantics.js';
import { runDifferential } from '../support/differential.js';
import { serviceOn, storeOn } from '../support/layers.js';
import { startServer } from '../support/servers.js';
import { IS_SOAK, sampled } from '../support/soak.js';
import { reopenable, type AnyRoot } from '../support/stores.js';
import * as program from './program.js';
import { runAliases } from './run.js';

function dumpOf(store: Store<AnyRoot>) {
  const [objects, roots] = [new Map<number, Record<string, unknown>>(), new Map<string, unknown>()];
  store.checkpoint();
  OpenStore.layersOf(store)!.transactions.client.lendService((service) =>
    dumpStore(service, {}, (line) => {
      const json = JSON.parse(line);
      if ('id' in json) objects.set(Number(json.id), json.fields);
      if ('root' in json) roots.set(json.root, json.value);
      expect(json).not.toHaveProperty('part');
    }),
  );
  return { objects, roots };
}

function difference(before: ReturnType<typeof dumpOf>, after: ReturnType<typeof dumpOf>) {
  const updated = [...after.objects].flatMap(([id, now]) => {
    const old = before.objects.get(id) ?? now;
    const fields = Object.keys(now).filter((name) => !isDeepStrictEqual(old[name], now[name]));
    return fields.length > 0 ? [[id, fields]] : [];
  });
  const names = new Set([...before.roots.keys(), ...after.roots.keys()]);
  return {
    created: [...after.objects.keys()].filter((id) => !before.objects.has(id)),
    updated,
    deleted: [...before.objects.keys()].filter((id) => !after.objects.has(id)),
    root: [...names]
      .filter((name) => !isDeepStrictEqual(before.roots.get(name), after.roots.get(name)))
      .sort(),
    isComplete: true,
  };
}

const summary = ({ created, updated, deleted, root, isComplete }: Heard) => ({
  created: created.map(({ id }) => Number(id)),
  updated: updated.map(({ id, fields }) => [Number(id), fields]),
  deleted: deleted.map(({ id }) => Number(id)),
  root,
  isComplete,
});

/** Gives what to call on each store that is opened, and after each of its transactions. */
function comparing() {
  let [last, heard]: [ReturnType<typeof dumpOf>?, Heard?] = [];
  return {
    listenTo(store: Store<AnyRoot>) {
      store.subscribe((changes) => (heard = changes));
      last = dumpOf(store);
      return store;
    },
    afterTransaction(store: Store<AnyRoot>) {
      const now = dumpOf(store);
      const [seen, expected] = [
        heard ? summary(heard) : difference(now, now),
        difference(last!, now),
      ];
      [last, heard] = [now, undefined];
      expect(seen, 'the change set is the difference').toEqual(expected);
      return seen;
    },
  };
}

function withAliases(seed: number) {
  const [disk, { listenTo, afterTransaction }] = [new MemoryDisk(), comparing()];
  const service = () => serviceOn(disk, { poolPages: 64, checkpointBytes: 1e6 });
  runAliases(seed, {
    program,
    open: (options) => listenTo(storeOn(service(), options, CURRENT)),
    afterTransaction,
  });
}

const SEEDS = [...Array(IS_SOAK ? 500 : 10).keys()];

test.each(sampled(SEEDS, 2))(
  'it is the difference between two dumps, under openStore (seed %i)',
  withAliases,
);

test.each(sampled(SEEDS, 2))('and under open, with blobs (seed %i)', (seed) =>
  runDifferential(seed, undefined, { scale: 10, ...comparing() }),
);

test('the comparison catches an edit inside a value that is not noted', () => {
  vi.spyOn(Changes.prototype, 'note').mockImplementation(() => {});
  expect(() => withAliases(0)).toThrow(/the change set is the difference/);
});

test('a value that is set to what it was is no change, and an edit follows a value that has moved', () => {
  const Box = define(class {}, { name: 'Box', fields: { n: t.int32, a: t.any, b: t.any } });
  const { listenTo, afterTransaction } = comparing();
  const store = listenTo(openStore<AnyRoot>(':memory:', { classes: [Box] }));
  const commit = (body: () => unknown) => (store.transaction(body), afterTransaction(store));
  const values = () => ({
    n: 1,
    a: { deep: { list: [1], file: LargeObject.from(new Uint8Array(1)) } },
  });
  commit(() => (store.root.boxes = [store.create(Box, values()), store.create(Box, values())]));
  const [first, second] = store.root.boxes;
  const { list, file } = first.a.deep;
  expect(
    commit(() => (first.n++, first.n--, list.push(2), list.pop(), (second.a = values().a))).updated,
  ).toEqual([]);
  commit(() => ((second.b = [{ wrapped: first.a }]), (first.a = null)));
  const inSecond = [[Number(store.idOf(second)), ['b']]];
  expect(commit(() => list.push(2)).updated).toEqual(inSecond);
  expect(commit(() => file.append(new Uint8Array(1))).updated).toEqual(inSecond);
  store.close();
});

test('it finds a change to a record that a schema change has moved from its page', () => {
  const version = (fields: object) =>
    define(class {}, { name: 'Box', fields: { n: t.int32, ...fields } });
  const Old = version({});
  const context = reopenable({ classes: [Old] });
  context.store.transaction(() =>
    Array.from({ length: 600 }, (_, n) => context.store.create(Old, { n })),
  );
  const New = version({ a: t.any, b: t.any, c: t.any });
  const { listenTo, afterTransaction } = comparing();
  const store = listenTo(context.reopen({ classes: [New] }));
  store.transaction(() => store.find<AnyRoot>(New).forEach((box) => box.n % 2 && box.n++));
  expect(afterTransaction(store).updated).toHaveLength(300);
});

test('it says so if it cannot tell whose a value is, as another client has moved that', async () => {
  const { url } = await startServer();
  const [ours, theirs] = [openStore<AnyRoot>(url), openStore<AnyRoot>(url)];
  ours.transaction(() => Object.assign(ours.root, { a: { list: [1] }, b: {} }));
  const { list } = ours.root.a;
  theirs.transaction(() => ((theirs.root.b.list = theirs.root.a.list), delete theirs.root.a.list));
  const heard: unknown[] = [];
  ours.subscribe(({ root, isComplete }) => heard.push(isComplete && root));
  ours.transaction(() => list.push(2));
  ours.transaction(() => ours.root.b.list.push(3));
  expect(heard).toEqual([false, ['b']]);
  for (const store of [ours, theirs]) store.close();
});
