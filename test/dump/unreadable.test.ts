/** What could not be read is never taken for something that is not there. */
import { expect, test, vi } from 'vitest';
import { PageClient } from '../../core/client/page-client.js';
import { MemoryDisk } from '../../core/disk/memory-disk.js';
import { copyVerified } from '../../core/maintenance/backup.js';
import { openOn, withService } from '../../core/maintenance/new-store.js';
import { EmbeddedService } from '../../core/server/embedded-service.js';
import { compactStore, verifyService } from '../../quickstore/tools.js';
import { dumpOf, fillWithThings, THINGS, using } from '../support/dumps.js';
import { Random } from '../../quickstore/recovery/crash-test/random.js';
import { SimulatedDisk } from '../../quickstore/recovery/crash-test/simulated-disk.js';
import { slowTest } from '../support/soak.js';
import { expectCode } from '../support/stores.js';

const original = new SimulatedDisk(new Random(0));
using(original, THINGS, (store) => fillWithThings(store, 100));
const DUMP = dumpOf(original);

const reading = <T>(disk: SimulatedDisk, use: Parameters<typeof withService<T>>[1]) =>
  withService(openOn(disk, { readOnly: true }), use);

/** Each throws, or else returns a dump of what it made. */
const WORKS: Record<string, (disk: SimulatedDisk) => () => string> = {
  dump(disk) {
    const dump = dumpOf(disk);
    return () => dump;
  },
  backup(disk) {
    const copy = new MemoryDisk();
    reading(disk, (from) =>
      withService(openOn(copy), (to) => copyVerified(from, to, verifyService)),
    );
    return () => dumpOf(copy);
  },
  compact(disk) {
    compactStore(disk);
    return () => dumpOf(disk);
  },
  verify(disk) {
    if (!reading(disk, verifyService).ok) throw new Error('It has problems.');
    return () => DUMP;
  },
};

const overflow = () => {
  throw new RangeError('Maximum call stack size exceeded');
};

/** Each makes one read fail, the one for which `isDue` is true. */
const FAULTS: Record<string, (disk: SimulatedDisk, isDue: () => boolean) => void> = {
  'an I/O error'(disk, isDue) {
    disk.inject = (call, file) =>
      call === 'read' && !file.endsWith('.next') && isDue() ? 'EIO' : undefined;
  },
  'a stack overflow': (disk, isDue) => failFetch(disk, isDue, overflow),
  'a page that is said to be free': (disk, isDue) => failFetch(disk, isDue, () => false),
};

function failFetch(disk: SimulatedDisk, isDue: () => boolean, failure: () => boolean) {
  const { fetch } = EmbeddedService.prototype;
  const storeId = reading(disk, (service) => service.storeId);
  vi.spyOn(EmbeddedService.prototype, 'fetch').mockImplementation(function (
    this: EmbeddedService,
    page,
    into,
  ) {
    const isSource = this.storeId === storeId && Reflect.get(this, 'settings').readOnly;
    return isSource && isDue() ? failure() : fetch.call(this, page, into);
  });
}

const sameFiles = (a: SimulatedDisk, b: SimulatedDisk) =>
  a.files().size === b.files().size &&
  [...a.files()].every(([name, bytes]) => Buffer.compare(bytes, b.files().get(name)!) === 0);

slowTest.each(Object.keys(WORKS).flatMap((work) => Object.keys(FAULTS).map((at) => [work, at])))(
  '%s, meeting %s at any read, stops and changes nothing, or loses nothing',
  (work, fault) => {
    let stops = 0;
    for (let target = 1, reads = 1; reads >= target - 1; target++) {
      const disk = original.copy();
      reads = 0;
      FAULTS[fault](disk, () => ++reads === target);
      let result;
      try {
        result = WORKS[work](disk);
      } catch (error) {
        if (reads < target) throw error;
        stops++;
      }
      vi.restoreAllMocks();
      disk.inject = () => undefined;
      expect(result ? result() === DUMP : sameFiles(disk, original), `read ${target}`).toBe(true);
      if (work === 'verify' && fault !== 'a page that is said to be free')
        expect(result !== undefined, `read ${target}`).toBe(reads < target);
    }
    expect(stops).toBeGreaterThan(3);
  },
);

test('a page of objects that comes back blank, under a good checksum, stops a dump', () => {
  const { fetch } = EmbeddedService.prototype;
  const disk = new MemoryDisk();
  using(disk, THINGS, (store) =>
    store.transaction(() => store.create(THINGS.classes[0], { serial: 1 })),
  );
  vi.spyOn(EmbeddedService.prototype, 'fetch').mockImplementation(function (
    this: EmbeddedService,
    page,
    into,
  ) {
    const isThere = fetch.call(this, page, into);
    if (blank.has(page)) into.fill(0);
    return isThere;
  });
  const blank = new Set<number>();
  const clean = dumpOf(disk);
  let refusals = 0;
  for (const page of withService(openOn(disk), (service) => [...service.allocatedPages()])) {
    blank.clear();
    blank.add(page);
    let dump = clean;
    try {
      dump = dumpOf(disk);
    } catch (error) {
      if (/should hold objects/.test(String(error))) refusals++;
    }
    expect(dump, `page ${page}`).toBe(clean);
  }
  expect(refusals).toBeGreaterThan(0);
});

test('a backup does not fill a page that it could not fetch with the one before', () => {
  const { fetch } = EmbeddedService.prototype;
  reading(original.copy(), (from) => {
    const last = [...from.allocatedPages()].at(-1);
    from.fetch = (page, into) => page !== last && fetch.call(from, page, into);
    const trusting = () => ({ ok: true, problems: [], warnings: [] });
    withService(openOn(new MemoryDisk()), (to) =>
      expectCode('CORRUPT', () => copyVerified(from, to, trusting), `page ${last}`),
    );
  });
});

test('--salvage does not give up on a page because the stack overflowed', () => {
  const { fetch } = PageClient.prototype;
  const spy = vi.spyOn(PageClient.prototype, 'fetch');
  dumpOf(original, () => {});
  const last = spy.mock.calls.length;
  let calls = 0;
  spy.mockImplementation(function (this: PageClient, page) {
    return ++calls === last ? overflow() : fetch.call(this, page);
  });
  expect(() => dumpOf(original, () => {})).toThrow(/call stack/);
});
