/** Forces each case of section 4 of the recovery paper, and of whole-page logging, on bare pages. */
import { afterEach, expect, test, vi } from 'vitest';
import { NO_LSN, PageBuffer, type PageId } from '../../core/page/page.js';
import { UpdateKind, UpdateWriter } from '../../core/page/page-update.js';
import { NO_TRANSACTION, RecordType } from '../../core/server/log/log-record.js';
import { Log } from '../../core/server/log/log.js';
import { PageTable } from '../../core/server/page-table.js';
import { Analysis } from '../../core/server/recovery/analysis.js';
import type { ServerSettings } from '../../core/server/settings.js';
import { serviceOn } from '../support/layers.js';
import { Random } from '../../quickstore/recovery/crash-test/random.js';
import { SimulatedDisk } from '../../quickstore/recovery/crash-test/simulated-disk.js';
import { expectCode } from '../support/stores.js';

afterEach(() => vi.restoreAllMocks());

/** A client driven by hand, over a store with some pages of zeros, all home. */
class Rig {
  disk = new SimulatedDisk(new Random(1));
  service;
  pages: PageId[];
  private copies = new Map<PageId, PageBuffer>();

  constructor(private settings: Partial<ServerSettings> = {}) {
    this.settings = { checkpointBytes: 1e9, poolPages: 100, ...settings };
    this.service = serviceOn(this.disk, this.settings);
    this.service.begin();
    this.pages = Array.from({ length: 12 }, () => this.service.allocate());
    for (const page of this.pages) this.service.shipImage(page, new PageBuffer().bytes);
    this.service.commit([]);
    this.service.checkpoint();
    this.begin();
  }

  begin() {
    this.copies.clear();
    this.service.begin();
  }

  /** Sets a byte of the client's copy, and ships the update but not the page. */
  update(page: PageId, at: number, value: number, { apply = false } = {}) {
    const copy = this.copyOf(page);
    const before = copy.bytes.slice();
    copy.bytes[at] = value;
    const writer = new UpdateWriter(1);
    writer.addRegion(at, at + 1, copy.bytes, before);
    writer.finishUpdate(page, ++copy.lrc, UpdateKind.undoable);
    this.service.shipLog(writer.takeBatch(), apply);
  }

  ship(page: PageId) {
    this.service.shipPage(page, this.copyOf(page).bytes);
  }

  image(page: PageId, at: number, value: number) {
    this.copyOf(page).bytes[at] = value;
    this.service.shipImage(page, this.copyOf(page).bytes);
  }

  commit() {
    this.service.commit([]);
    this.begin();
  }

  abort() {
    this.service.abort();
    this.begin();
  }

  /** The server's copy. */
  byte(page: PageId, at: number) {
    const buffer = new PageBuffer();
    this.service.fetch(page, buffer.bytes);
    return buffer.bytes[at];
  }

  atHome(page: PageId, at: number) {
    return this.disk.files().get('volume')![page * 8192 + at];
  }

  /** Syncs the log and nothing else, as another client's commit would. */
  forceLog() {
    this.log.force();
  }

  get log() {
    return (this.service as unknown as { server: { log: Log } }).server.log;
  }

  restart() {
    this.disk.crash('power');
    this.disk.reboot();
    this.service = serviceOn(this.disk, this.settings);
    this.begin();
  }

  private copyOf(page: PageId) {
    if (!this.copies.has(page)) {
      const copy = new PageBuffer();
      this.service.fetch(page, copy.bytes);
      copy.lrc = this.service.lockForWrite();
      this.copies.set(page, copy);
    }
    return this.copies.get(page)!;
  }
}

/** Counts the compensations that are logged, and those that are really applied, from now on. */
function watchUndo() {
  const append = vi.spyOn(Log.prototype, 'append');
  const redo = vi.spyOn(PageTable.prototype, 'redo');
  return () => ({
    logged: append.mock.calls.filter(([type]) => type === RecordType.compensation).length,
    applied: redo.mock.calls.filter(([update]) => update.kind === UpdateKind.redoOnly).length,
  });
}

test('an update that was logged but never shipped is compensated, but not undone', () => {
  const rig = new Rig();
  const [page] = rig.pages;
  rig.update(page, 100, 1);
  rig.ship(page);
  rig.update(page, 200, 2);
  rig.update(page, 300, 3);
  const undone = watchUndo();
  rig.abort();
  expect(undone()).toEqual({ logged: 3, applied: 1 });
  expect([100, 200, 300].map((at) => rig.byte(page, at))).toEqual([0, 0, 0]);

  // Redo now applies the updates that the page never had, so it needs all three compensations.
  rig.forceLog();
  rig.restart();
  expect(undone()).toEqual({ logged: 3, applied: 4 });
  expect([100, 200, 300].map((at) => rig.byte(page, at))).toEqual([0, 0, 0]);
});

test('a later transaction never reuses the LRC of an update that was not shipped', () => {
  const rig = new Rig();
  const [page] = rig.pages;
  rig.update(page, 100, 1);
  rig.abort();
  rig.update(page, 200, 2);
  rig.ship(page);
  rig.commit();
  rig.restart();
  expect([100, 200].map((at) => rig.byte(page, at))).toEqual([0, 2]);
});

test('a committed page that only the commit dirty page list reveals is redone', () => {
  const commitAcrossCheckpoint = () => {
    const rig = new Rig();
    const [page] = rig.pages;
    rig.update(page, 100, 7);
    rig.service.checkpoint();
    rig.ship(page);
    rig.commit();
    expect(rig.atHome(page, 100)).toBe(0);
    rig.restart();
    return rig.byte(page, 100);
  };
  expect(commitAcrossCheckpoint()).toBe(7);
  vi.spyOn(Analysis.prototype, 'takeCommitDirtyPages').mockImplementation(() => {});
  expect(commitAcrossCheckpoint(), 'nothing else reveals it').toBe(0);
});

test.each([true, false])(
  'a page dirtied before a checkpoint and shipped after it is redone from the start (commit: %s)',
  (commits) => {
    const rig = new Rig();
    const [page] = rig.pages;
    rig.update(page, 100, 1);
    rig.service.checkpoint();
    rig.update(page, 200, 2);
    rig.ship(page);
    if (commits) rig.commit();
    else rig.forceLog();

    const redo = vi.spyOn(PageTable.prototype, 'redo');
    rig.restart();
    const redone = redo.mock.calls.filter(([update]) => update.kind === UpdateKind.undoable);
    expect(redone).toHaveLength(2);
    expect([100, 200].map((at) => rig.byte(page, at))).toEqual(commits ? [1, 2] : [0, 0]);
  },
);

test('after a crash in the middle of undo, no update is undone twice', () => {
  const rig = new Rig({ poolPages: 4 });
  for (const page of rig.pages) rig.update(page, 100, 9, { apply: true });
  rig.service.checkpoint();
  expect(rig.pages.map((page) => rig.atHome(page, 100))).toEqual(rig.pages.map(() => 9));

  const undone = watchUndo();
  let durable = 0;
  rig.disk.inject = (call, file) => {
    if (call !== 'write' || file !== 'doublewrite' || undone().logged < 5) return undefined;
    durable = undone().logged; // The log was forced just before.
    return 'power';
  };
  expectCode('IO_ERROR', () => rig.restart());
  expect(durable).toBeGreaterThanOrEqual(5);
  expect(durable).toBeLessThan(rig.pages.length);

  rig.disk.inject = () => undefined;
  rig.restart();
  expect(undone().logged).toBe(rig.pages.length);
  expect(rig.pages.map((page) => rig.byte(page, 100))).toEqual(rig.pages.map(() => 0));
});

test('an uncommitted image that left the pool is reread from the log, and never goes home', () => {
  const rig = new Rig({ poolPages: 4 });
  for (const page of rig.pages) rig.image(page, 100, 5);
  rig.service.checkpoint();
  const { imagesReread } = rig.service.counters();
  expect(rig.byte(rig.pages[0], 100)).toBe(5);
  expect(rig.service.counters().imagesReread).toBe(imagesReread + 1);
  expect(rig.pages.map((page) => rig.atHome(page, 100))).toEqual(rig.pages.map(() => 0));
  rig.abort();
  expect(rig.byte(rig.pages[0], 100)).toBe(0);
});

test('a committed image that is superseded never goes home', () => {
  const rig = new Rig();
  const [page] = rig.pages;
  const { pagesWritten } = rig.service.counters();
  for (const value of [1, 2]) {
    rig.image(page, 100, value);
    rig.commit();
  }
  rig.image(page, 100, 3);
  rig.forceLog();
  expect(rig.service.counters().pagesWritten).toBe(pagesWritten);

  const install = vi.spyOn(PageTable.prototype, 'commitImage');
  rig.restart();
  expect(install).toHaveBeenCalledTimes(2);
  expect(rig.service.counters().imagesReread).toBe(1);
  expect(rig.atHome(page, 100)).toBe(2);
});

test('an uncommitted image leaves alone a committed copy that another scheme left dirty', () => {
  const rig = new Rig();
  const [page] = rig.pages;
  rig.update(page, 100, 1, { apply: true });
  rig.commit();
  rig.image(page, 100, 2);
  rig.abort();
  expect([rig.byte(page, 100), rig.atHome(page, 100)]).toEqual([1, 0]);

  rig.image(page, 200, 3);
  rig.commit();
  rig.update(page, 300, 4, { apply: true });
  rig.commit();
  rig.restart();
  expect([100, 200, 300].map((at) => rig.byte(page, at))).toEqual([1, 3, 4]);
});

test.each([
  ['record', 9, UpdateKind.undoable],
  ['update', RecordType.update, 3],
  ['compensation', RecordType.compensation, 3],
])('a log with an unknown kind of %s is refused, untouched', (_, type, kind) => {
  const rig = new Rig();
  rig.update(rig.pages[0], 100, 1, { apply: true });
  rig.commit();
  const writer = new UpdateWriter(1);
  writer.finishUpdate(rig.pages[0], rig.log.endLsn, kind as UpdateKind);
  rig.log.append(type as RecordType, NO_TRANSACTION, NO_LSN, writer.takeBatch());
  rig.forceLog();
  const before = rig.disk.files();
  expectCode('FORMAT_TOO_NEW', () => rig.restart(), /log position \d+.*Upgrade/);
  for (const [name, bytes] of rig.disk.files()) expect(bytes.equals(before.get(name)!)).toBe(true);
});
