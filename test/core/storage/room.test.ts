/** Free room is found again after a reopening, at a cost that does not depend on the size of the store. */
import { afterEach, expect, test, vi } from 'vitest';
import { MemoryDisk } from '../../../core/disk/memory-disk.js';
import type { Transaction } from '../../../core/index.js';
import { PAGE_BYTES } from '../../../core/page/page.js';
import { RoomSearch } from '../../../core/storage/room-search.js';
import { expectToLevelOff, Item, SHAPES, type Shape } from '../../support/churn.js';
import { clientOn, serviceOn, volumeOn } from '../../support/layers.js';
import { Random } from '../../../quickstore/recovery/crash-test/random.js';
import { connect } from '../../support/shared.js';
import { IS_SOAK, isSample, sampled } from '../../support/soak.js';
import { scratch } from '../../support/stores.js';
import { commit, expectSound } from '../../support/volumes.js';

afterEach(() => vi.restoreAllMocks());

test.each(sampled(Object.keys(SHAPES) as Shape[], 5))('%s level off, with reopening', (shape) => {
  expectToLevelOff(scratch(), shape, { manner: 'reopening', rounds: IS_SOAK ? 30 : 4 });
});

const pageOf = (id: string) => Number(/\d+/.exec(id)![0]);

/** A volume with one file of records, eight to a page, that is quick to open again. */
class Rig {
  readonly disk = new MemoryDisk();
  service = this.serve();
  volume = volumeOn(clientOn(this.service, 'ranges', { cachePages: 64 }));
  readonly file = commit(this.volume, (tx) => tx.createFile());

  reopen() {
    this.volume.close();
    this.service = this.serve();
    this.volume = volumeOn(clientOn(this.service, 'ranges', { cachePages: 64 }));
  }

  create(tx: Transaction, count: number) {
    return Array.from({ length: count }, () => tx.createObject(this.file, new Uint8Array(1000)));
  }

  make(count: number) {
    return commit(this.volume, (tx) => this.create(tx, count));
  }

  remove(ids: string[]) {
    commit(this.volume, (tx) => ids.forEach((id) => tx.destroyObject(id)));
  }

  /** Fills pages, leaves one record on each, and reopens. Returns those records. */
  thinned(pages: number) {
    const ids = this.make(8 * pages);
    this.remove(ids.filter((_, index) => index % 8 !== 3));
    this.reopen();
    return ids.filter((_, index) => index % 8 === 3);
  }

  /** How many pages the client asks the service for. */
  fetchesOf(action: () => unknown) {
    const fetch = vi.spyOn(this.service, 'fetch');
    action();
    const { length } = fetch.mock.calls;
    fetch.mockRestore();
    return length;
  }

  get usedPages() {
    return this.volume.stats().usedPages;
  }

  private serve() {
    return serviceOn(this.disk, { checkpointBytes: 1e7, poolPages: 64, doublewritePages: 16 });
  }
}

test('processes that each make and delete a few records use the room that the others left', () => {
  const rig = new Rig();
  const random = new Random(1);
  const alive = rig.make(400);
  const atFirst = rig.usedPages;
  for (let life = 0; life < (isSample() ? 120 : 400); life++) {
    rig.reopen();
    rig.remove([1, 2, 3].flatMap(() => alive.splice(random.below(alive.length), 1)));
    rig.reopen();
    alive.push(...rig.make(3));
  }
  expect(rig.usedPages).toBeLessThanOrEqual(1.3 * atFirst);
  expectSound(rig.volume);
});

test('room is found in the middle of a file that is mostly full', () => {
  const rig = new Rig();
  rig.make(8 * 150);
  rig.thinned(30);
  commit(rig.volume, (tx) => tx.load(rig.file, Array(8 * 150).fill(new Uint8Array(1000))));
  rig.reopen();
  const before = rig.usedPages;
  rig.make(7 * 30);
  expect(rig.usedPages - before).toBeLessThan(10);
});

test('a full file is looked over once, and briefly, however large it is', () => {
  const rig = new Rig();
  expect(rig.fetchesOf(() => rig.make(8 * 50))).toBe(0);
  rig.make(8 * 550);
  rig.reopen();
  expect(rig.fetchesOf(() => rig.make(1))).toBeLessThan(40);
  expect(rig.fetchesOf(() => Array.from({ length: 50 }, () => rig.make(8)))).toBe(0);
});

test('records that are made together fill the room page by page, and mostly in order', () => {
  const rig = new Rig();
  rig.thinned(100);
  const pages = rig.make(7 * 60).map(pageOf);
  const moves = pages.slice(1).flatMap((page, index) => page - pages[index] || []);
  expect(moves).toHaveLength(59);
  expect(moves.filter((move) => move > 0 && move <= 2).length).toBeGreaterThan(35);
});

test('the room that a rolled back transaction took is found again', () => {
  const rig = new Rig();
  rig.thinned(20);
  const before = rig.usedPages;
  const tx = rig.volume.begin();
  rig.create(tx, 7 * 22);
  tx.abort();
  rig.make(7 * 20);
  expect(rig.usedPages).toBe(before);
});

test('load still puts its records after all others, and a scan leaves out what fills a hole', () => {
  const rig = new Rig();
  const kept = rig.thinned(10);
  commit(rig.volume, (tx) => {
    const loaded = tx.load(rig.file, [new Uint8Array(1), new Uint8Array(2)]);
    const seen = [];
    for (const id of tx.scan(rig.file)) {
      seen.push(id);
      if (seen.length < 10)
        expect(pageOf(rig.create(tx, 6)[5])).toBeLessThanOrEqual(pageOf(loaded[0]));
    }
    expect(seen).toEqual([...kept, ...loaded]);
  });
});

test('an iterator that spans transactions gives each old object once, while holes are filled', () => {
  const directory = scratch();
  let store = connect(directory, { classes: [Item] });
  const make = (n: number) => store.create(Item, { n, text: 'x'.repeat(200) });
  const items = store.transaction(() => Array.from({ length: 600 }, (_, n) => make(n)));
  store.transaction(() => items.forEach((item, n) => n % 10 !== 0 && store.delete(item)));
  store.close();
  store = connect(directory, { classes: [Item] });
  const before = store.stats().usedPages;
  const all = store.read(() => store.all(Item));
  const seen: number[] = [];
  const step = () => {
    const { value, done } = all.next();
    if (!done) seen.push(value.n);
    for (let i = 0; i < 7; i++) make(-1);
    return !done;
  };
  while (store.transaction(step));
  expect(seen.sort((a, b) => a - b)).toEqual(Array.from({ length: 60 }, (_, i) => 10 * i));
  expect(store.stats().usedPages).toBeLessThanOrEqual(before + 1);
});

test.each(['prepared', 'damaged'])('the search passes over a page that is %s', (trouble) => {
  const rig = new Rig();
  const [first, second] = rig.thinned(3);
  if (trouble === 'prepared') {
    const tx = rig.volume.begin();
    tx.write(first, 0, Uint8Array.of(1));
    tx.prepare('held');
  } else {
    rig.disk.open('volume', 'write').write(Uint8Array.of(1), pageOf(first) * PAGE_BYTES + 4000);
  }
  const search = vi.spyOn(RoomSearch.prototype, 'run');
  const pages = new Set(rig.make(7 * 3).map(pageOf));
  expect(search).toHaveBeenCalled();
  expect(pages).toContain(pageOf(second));
  expect(pages).not.toContain(pageOf(first));
});
