/**
 * Transactions that overlap, on bare pages: one client commits all the time, while others idle, creep
 * along or stay prepared for many checkpoints. The model is the payload of each committed page.
 */
import { expect } from 'vitest';
import { scratchInMemory } from '../../../core/disk/scratch-file.js';
import { PAGE_HEADER_BYTES, PageBuffer, type PageId } from '../../../core/page/page.js';
import { UpdateKind, UpdateWriter } from '../../../core/page/page-update.js';
import type { Archiving } from '../../../core/server/archive-link.js';
import { claimDirectory } from '../../../core/server/files/store-directory.js';
import { openServer } from '../../../core/server/open-server.js';
import type { PageServer } from '../../../core/server/page-server.js';
import { DEFAULT_SETTINGS } from '../../../core/server/settings.js';
import { ClientTransaction } from '../../../core/server/shared/client-transaction.js';
import { Snapshots, type Snapshot } from '../../../core/server/shared/snapshot.js';
import { SMALL_SERVER } from '../../../quickstore/recovery/crash-test/driver.js';
import { Random } from '../../../quickstore/recovery/crash-test/random.js';
import {
  SimulatedDisk,
  type Fault,
} from '../../../quickstore/recovery/crash-test/simulated-disk.js';

export const SETTINGS = { ...DEFAULT_SETTINGS, ...SMALL_SERVER, checkpointBytes: 24_000 };
const WAYS = ['log-and-pages', 'log-only', 'image'] as const;
const IO_CODES = ['IO_ERROR', 'DISK_FULL', 'COMMIT_UNKNOWN'];

type Way = (typeof WAYS)[number];
type Pages = Map<PageId, PageBuffer>;

const payloadOf = ({ bytes }: PageBuffer) => Buffer.from(bytes.buffer, PAGE_HEADER_BYTES);

/** A client's transaction, with its own version of each page that it has changed. */
export class Writer {
  readonly pages: Pages = new Map();
  readonly client;
  private readonly ways = new Map<PageId, Way>();

  constructor(
    private readonly server: PageServer,
    private readonly random: Random,
    snapshots: Pick<Snapshots, 'preserve'>,
  ) {
    this.client = new ClientTransaction(server, snapshots);
  }

  /** Under 'log-and-pages' the page itself stays here until `shipPages`. */
  change(page: PageId, wanted: Way, length: number) {
    if (!this.pages.has(page)) {
      this.pages.set(page, new PageBuffer());
      this.client.fetch(page, this.pages.get(page)!.bytes);
      this.ways.set(page, wanted);
    }
    const before = this.pages.get(page)!.bytes.slice();
    this.send(page, UpdateKind.undoable, length, before);
  }

  create(way: Way | 'unlogged') {
    const page = this.server.allocate(this.client.transaction);
    const buffer = new PageBuffer();
    this.pages.set(page, buffer);
    this.ways.set(page, way === 'unlogged' ? 'log-only' : way);
    if (way !== 'unlogged') return this.send(page, UpdateKind.fresh, 300);
    buffer.bytes.set(this.random.bytes(300), PAGE_HEADER_BYTES);
    this.client.receive({ type: 'page', role: 'unlogged', page, bytes: buffer.bytes });
  }

  shipPages() {
    for (const page of [...this.client.transaction.awaitedPages.keys()]) {
      const bytes = this.pages.get(page)!.bytes;
      this.client.receive({ type: 'page', role: 'logged', page, bytes });
    }
  }

  commit() {
    this.shipPages();
    this.server.commit(this.client.transaction, []);
  }

  private send(page: PageId, kind: UpdateKind, length: number, before?: Uint8Array) {
    const { bytes } = this.pages.get(page)!;
    const way = this.ways.get(page);
    const at = this.random.between(PAGE_HEADER_BYTES, 600);
    bytes.set(this.random.bytes(length), at);
    if (way === 'image') return this.client.receive({ type: 'page', role: 'image', page, bytes });
    const writer = new UpdateWriter(1);
    writer.addRegion(at, at + length, bytes, before);
    writer.finishUpdate(page, 0, kind);
    this.client.receive({ type: 'log', apply: way === 'log-only', bytes: writer.takeBatch() });
  }
}

export class Overlapping {
  readonly disk;
  server: PageServer;
  /** How often a transaction has been found under a new id. */
  readonly carried = { running: 0, prepared: 0 };
  readonly committed: Pages = new Map();
  private readonly running = new Set<Writer>();
  /** Oldest first. */
  private readonly prepared = new Map<string, Pages>();
  /** What has been asked for, and may or may not have happened. */
  private inDoubt: { pages: Pages; gtid?: string; commits: boolean } | undefined;
  /** Of the one snapshot that outlives later commits. */
  private kept: Snapshots | undefined;
  private names = 0;

  constructor(
    private readonly random: Random,
    private readonly restart = openServer,
    private readonly archivingOf?: (disk: SimulatedDisk) => Archiving,
  ) {
    this.disk = new SimulatedDisk(random.fork());
    claimDirectory(this.disk, SETTINGS);
    this.server = this.open();
    const writer = this.begin();
    for (let page = 0; page < 12; page++) writer.create('log-only');
    this.commit(writer);
  }

  begin() {
    const writer = new Writer(this.server, this.random, {
      preserve: (...args) => this.kept?.preserve(...args),
    });
    this.running.add(writer);
    return writer;
  }

  commit(writer: Writer) {
    this.running.delete(writer);
    this.inDoubt = { pages: writer.pages, commits: true };
    writer.commit();
    this.kept?.end(writer.client.transaction, true);
    this.settle(true);
  }

  prepare(writer: Writer) {
    const gtid = `prepared ${this.names++}`;
    this.running.delete(writer);
    writer.shipPages();
    this.inDoubt = { pages: writer.pages, gtid, commits: false };
    this.server.logPrepare(writer.client.transaction, [], gtid);
    this.server.sync();
    this.prepared.set(gtid, writer.pages);
    this.inDoubt = undefined;
    return gtid;
  }

  resolve(gtid: string, commits: boolean) {
    this.inDoubt = { pages: this.prepared.get(gtid)!, gtid, commits };
    this.server.logResolution(gtid, commits ? 'commit' : 'abort');
    this.server.sync();
    this.prepared.delete(gtid);
    this.settle(commits);
  }

  /** A short transaction, on a page that nobody holds. */
  commitOne(length = 3000) {
    const writer = this.begin();
    const page = this.freePage(writer);
    if (page) writer.change(page, this.random.pick(WAYS), length);
    this.commit(writer);
  }

  step() {
    const { random, server } = this;
    const running = [...this.running].map(({ client }) => client.transaction);
    const all = [...running, ...server.prepared.all.map(({ transaction }) => transaction)];
    const ids = all.map(({ id }) => id);
    if (random.chance(0.55)) this.commitOne();
    else if (random.chance(0.04)) server.checkpoint();
    else if (random.chance(0.05)) this.check();
    else if (this.prepared.size > 0 && random.chance(0.06)) {
      this.resolve(random.pick([...this.prepared.keys()]), random.chance(0.6));
    } else this.creep();
    all.forEach(({ id }, i) => {
      if (ids[i] !== 0 && id !== ids[i])
        this.carried[i < running.length ? 'running' : 'prepared']++;
    });
  }

  /** Steps until the fault strikes, which is at some I/O call from now, and then restarts. */
  runAndCrash(fault: Fault) {
    const { disk, random } = this;
    const { checkpoints } = this.server.counters();
    const waitsFor = checkpoints + random.between(1, 7);
    let calls = random.below(random.pick([30, 100]));
    disk.inject = (call) => {
      if (this.server.counters().checkpoints < waitsFor) return undefined;
      return (call !== 'read' || fault === 'EIO') && calls-- === 0 ? fault : undefined;
    };
    tolerating(() => {
      while (calls >= 0) this.step();
    });
    if (!disk.isDown) disk.crash(random.pick(['power', 'kill']));

    disk.reboot();
    calls = random.below(60);
    disk.inject = (call) => (call !== 'read' && calls-- === 0 ? 'power' : undefined);
    tolerating(() => this.restart(disk, SETTINGS));
    disk.inject = () => undefined;
    this.reopen();
  }

  /** After a loss of power, and a first restart by whichever code was given. */
  reopen() {
    const { disk } = this;
    if (!disk.isDown) disk.crash('power');
    disk.reboot();
    this.restart(disk, SETTINGS).close();
    this.server = this.open();
    this.running.clear();
    const { inDoubt } = this;
    if (inDoubt?.gtid && this.server.prepared.get(inDoubt.gtid)) {
      this.prepared.set(inDoubt.gtid, inDoubt.pages);
    } else if (inDoubt) {
      this.prepared.delete(inDoubt.gtid!);
      const isStored =
        inDoubt.gtid !== undefined || firstUnlike(this.snapshot(), inDoubt.pages) === undefined;
      this.settle(inDoubt.commits && isStored);
    }
    this.inDoubt = undefined;
    this.check();
  }

  check() {
    const { server, committed } = this;
    const gtids = server.prepared.all.map(({ gtid }) => gtid);
    expect(gtids, 'the prepared transactions').toEqual([...this.prepared.keys()]);
    expect(firstUnlike(this.snapshot(), committed), 'a page unlike the model').toBeUndefined();
    expect(server.space.countAllocated(), 'the allocated pages').toBe(committed.size);
  }

  /** Ends every transaction, so that what the prepared ones did is checked too. */
  finish() {
    for (const writer of this.running) this.commit(writer);
    for (const gtid of this.prepared.keys()) this.resolve(gtid, this.random.chance(0.7));
    this.check();
    this.reopen();
  }

  /** One that outlives later commits. */
  openSnapshot() {
    return this.snapshot((this.kept = new Snapshots(this.server, scratchInMemory)));
  }

  private open() {
    return openServer(this.disk, { ...SETTINGS, archiving: this.archivingOf?.(this.disk) });
  }

  private snapshot(snapshots = new Snapshots(this.server, scratchInMemory)) {
    const running = [...this.running].map(({ client }) => client.transaction);
    return snapshots.begin(running, 'undone');
  }

  private creep() {
    const { random, running } = this;
    const isNew = running.size === 0 || (running.size < 3 && random.chance(0.2));
    const writer = isNew ? this.begin() : random.pick([...running]);
    const page = this.freePage(writer);
    if (writer.pages.size > 0 && random.chance(0.12)) this.end(writer);
    else if (random.chance(0.08)) writer.shipPages();
    else if (random.chance(0.1)) writer.create(random.pick([...WAYS, 'unlogged']));
    else if (page) writer.change(page, random.pick([...WAYS, WAYS[0], WAYS[0], WAYS[1]]), 200);
  }

  private end(writer: Writer) {
    if (this.random.chance(0.4) && this.prepared.size < 3) this.prepare(writer);
    else if (this.random.chance(0.7)) this.commit(writer);
    else {
      this.running.delete(writer);
      this.server.abort(writer.client.transaction);
      this.server.fuse.check();
    }
  }

  private freePage(writer: Writer) {
    if (writer.pages.size >= 2) return this.random.pick([...writer.pages.keys()]);
    const others = [...this.running].filter((other) => other !== writer);
    const held = [...others.map(({ pages }) => pages), ...this.prepared.values()];
    const free = [...this.committed.keys()].filter((page) => !held.some((by) => by.has(page)));
    return free.length > 0 ? this.random.pick(free) : undefined;
  }

  private settle(isStored: boolean) {
    if (isStored) this.inDoubt!.pages.forEach((buffer, page) => this.committed.set(page, buffer));
    this.inDoubt = undefined;
  }
}

export function firstUnlike(snapshot: Snapshot, pages: Pages) {
  const found = new PageBuffer();
  const isLike = (page: PageId) =>
    snapshot.fetch(page, found.bytes) && payloadOf(found).equals(payloadOf(pages.get(page)!));
  return [...pages.keys()].find((page) => !isLike(page));
}

function tolerating(action: () => unknown) {
  try {
    action();
  } catch (error) {
    if (!IO_CODES.includes((error as { code: string }).code)) throw error;
  }
}

/** Each seed is the life of one store, which crashes five times. */
export function runOverlapping(firstSeed: number, seeds: number, restart = openServer) {
  const carried = { running: 0, prepared: 0 };
  for (let seed = firstSeed; seed < firstSeed + seeds; seed++) {
    const random = new Random(seed);
    const world = new Overlapping(random, restart);
    try {
      for (let crashes = 0; crashes < 5; crashes++) {
        world.runAndCrash(random.pick<Fault>(['power', 'power', 'kill', 'EIO', 'ENOSPC']));
      }
      world.finish();
    } catch (cause) {
      const replay = `SEED=${seed} npx vitest run test/crash/carry-forward.test.ts`;
      throw new Error(`Seed ${seed} failed: ${cause}\nReplay it with: ${replay}`, { cause });
    }
    carried.running += world.carried.running;
    carried.prepared += world.carried.prepared;
  }
  return carried;
}
