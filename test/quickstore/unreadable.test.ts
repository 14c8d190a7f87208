/** `gc` and a schema change never take what could not be read for something that is not there. */
import { expect, test, vi } from 'vitest';
import { QuickStoreError } from '../../core/base/errors.js';
import { MemoryDisk } from '../../core/disk/memory-disk.js';
import { EmbeddedService } from '../../core/server/embedded-service.js';
import { define, t } from '../../quickstore/index.js';
import { serviceOn, storeOn } from '../support/layers.js';
import { TIGHT } from '../support/stores.js';

const [LINKS, GARBAGE] = [120, 10];

function linkClass(n: object) {
  class Link {
    declare n: number | string;
    declare next: Link | null;
  }
  const fields = { n, text: t.string, next: t.optional(t.ref(() => Link)) };
  define(Link, { name: 'Link', fields } as never);
  return Link;
}
const Old = linkClass(t.int32);
const New = linkClass({ type: t.string, index: true, convert: String });

const on = (disk: MemoryDisk, Link = Old) =>
  storeOn(serviceOn(disk), { ...TIGHT, classes: [Link] });

/** A chain that hangs from the root, one that hangs from an added object, and some garbage. */
function newDisk() {
  const disk = new MemoryDisk();
  const chain = (length: number) =>
    Array.from({ length }).reduce(
      (next, _, n) => Object.assign(new Old(), { n, text: '.'.repeat(300), next }),
      null,
    ) as object;
  using store = on(disk);
  store.transaction(() => {
    store.root.chain = chain(LINKS / 2);
    store.add(chain(LINKS / 2));
    store.root.garbage = chain(GARBAGE);
  });
  store.transaction(() => delete store.root.garbage);
  return disk;
}

function contentsOf(disk: MemoryDisk, Link: typeof Old) {
  using store = on(disk, Link);
  expect(store.verify().problems).toEqual([]);
  return Array.from(store.all(Link), ({ n }) => n);
}

const WORKS: Record<string, [Link: typeof Old, work: (disk: MemoryDisk) => void]> = {
  gc: [
    Old,
    (disk) => {
      using store = on(disk);
      store.gc();
    },
  ],
  'a schema change': [New, (disk) => on(disk, New).close()],
};

const FAULTS: Record<string, () => boolean> = {
  'an I/O error'() {
    throw new QuickStoreError('IO_ERROR', 'It could not be read.');
  },
  'a stack overflow'() {
    throw new RangeError('Maximum call stack size exceeded');
  },
  'a page that is said to be free': () => false,
};

const cases = Object.keys(WORKS).flatMap((work) => Object.keys(FAULTS).map((how) => [work, how]));

test.each(cases)('%s is right or changes nothing, with %s at any read', (name, how) => {
  const [Link, work] = WORKS[name];
  const before = contentsOf(newDisk(), Old);
  let disk = newDisk();
  work(disk);
  const after = contentsOf(disk, Link);
  expect(after).toHaveLength(name === 'gc' ? LINKS : LINKS + GARBAGE);

  const { fetch } = EmbeddedService.prototype;
  let refusals = 0;
  disk = newDisk();
  for (let due = 0; ; due++) {
    let reads = 0;
    const spy = vi.spyOn(EmbeddedService.prototype, 'fetch').mockImplementation(function (
      this: EmbeddedService,
      page,
      into,
    ) {
      return reads++ === due ? FAULTS[how]() : fetch.call(this, page, into);
    });
    let isRefused = false;
    try {
      work(disk);
    } catch {
      isRefused = true;
      refusals++;
    }
    spy.mockRestore();
    expect(contentsOf(disk, isRefused ? Old : Link), `read ${due}`).toEqual(
      isRefused ? before : after,
    );
    if (!isRefused) disk = newDisk();
    if (reads <= due) break;
  }
  expect(refusals).toBeGreaterThan(10);
});
