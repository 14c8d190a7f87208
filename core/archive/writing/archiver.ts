/**
 * Keeps an archive of a store that is open elsewhere, a round at a time. It only reads the store's files.
 *
 * | It finds                                                   | It                                    |
 * | ---------------------------------------------------------- | ------------------------------------- |
 * | A branch whose last commit the log follows on from         | Goes on with it                       |
 * | None; or that its own has lost a file, or has a gap ahead  | Begins a new one, with a base         |
 * | Twice the volume's size in log since the base, or a week   | Takes another base on the same branch |
 * | That it cannot write                                       | Says so, and tries again later        |
 */
import { hasCode, messageOf, QuickStoreError } from '../../base/errors.js';
import type { Disk } from '../../disk/disk.js';
import { attempt } from '../../disk/io-error.js';
import { PAGE_BYTES, type Lsn } from '../../page/page.js';
import { MAX_LAG_INTERVALS } from '../../server/archive-link.js';
import { StoreFiles } from '../../server/files/store-files.js';
import { NO_TAG } from '../../server/log/log-record.js';
import { branchesOf, lineagesOf } from '../files/chain.js';
import { FileReader, Flaw } from '../files/file-reader.js';
import { FileWriter } from '../files/file-writer.js';
import type { Header } from '../files/layout.js';
import {
  anotherStoresArchive,
  branchNamed,
  listArchive,
  numberOf,
  storePart,
  unfinishedName,
  type ArchiveFile,
} from '../files/names.js';
import { LogView } from '../log-view.js';
import { BaseCopy } from './base-copy.js';
import type { Board, Notice, Order } from './board.js';
import { BranchWriter, type Destination } from './branch-writer.js';

const BASE_AGE_MS = 7 * 86_400_000;
/** With nothing to write, it looks at the archive once in so many rounds. */
const IDLE_ROUNDS = 10;
/** After a failure it waits so many rounds, and one more for each MB of wasted work. A damaged page seldom mends. */
const [PAUSE_ROUNDS, DAMAGE_PAUSE_ROUNDS] = [2, 200];

export interface ArchiverSettings {
  /** Random, and below 2^47. */
  readonly id: number;
  readonly checkpointBytes: number;
  readonly mergeCount: number;
  /** How much of a base it copies between two looks at the log. */
  readonly pagesPerRound: number;
}

export const DEFAULT_PACE = { mergeCount: 32, pagesPerRound: 2048 };

export class Archiver {
  isStopped = false;
  private store: StoreFiles | undefined;
  private destination!: Destination;
  /** Undefined until it has looked for one to go on with. Null if a new one must begin. */
  private branch: BranchWriter | null | undefined;
  /** The number of the last branch that it lost. A copy of the archive may have it still. */
  private lostNumber = 0;
  /** It has no `copy` until the server has settled the store. */
  private base: { readonly id: number; readonly writer: FileWriter; copy?: BaseCopy } | undefined;
  private readonly orders: Order[] = [];
  private hurry: Extract<Order, { type: 'hurry' }> | undefined;
  private readonly pauses = { commits: 0, base: 0 };
  private readonly counts = { rounds: 0, bases: 0 };
  private lastWriter: FileWriter | undefined;
  private volumePages = 0;
  private isTroubled = false;
  private isDirectorySynced = false;

  constructor(
    private readonly storeDisk: Disk,
    private readonly disk: Disk,
    private readonly board: Board,
    private readonly settings: ArchiverSettings,
    private readonly tell: (notice: Notice) => void,
  ) {}

  take(order: Order): void {
    if (order.type !== 'hurry') return void this.orders.push(order);
    this.hurry = order;
    this.pauses.commits = this.pauses.base = this.counts.rounds = 0;
    if (this.base && !this.base.copy) this.tell({ type: 'settle', id: this.base.id });
  }

  /** One round. True if the next should follow at once. */
  work(): boolean {
    const isArchived = this.step('commits', () => this.archiveCommits());
    const isBased = isArchived && this.step('base', () => this.advanceBase());
    if (!isBased) this.abandonBase();
    if (this.base) return this.base.copy !== undefined;
    if (isBased && this.isTroubled) this.tell({ type: 'well' });
    this.isTroubled &&= !isBased;
    if (this.hurry?.isLast) this.stop();
    if (this.hurry) this.tell({ type: 'rested', id: this.hurry.id });
    this.hurry = undefined;
    return false;
  }

  stop(): void {
    this.abandonBase();
    this.store?.close();
    this.isStopped = true;
  }

  /** False if it failed, or is still put off by its last failure. */
  private step(name: keyof Archiver['pauses'], run: () => void): boolean {
    if (this.pauses[name] > 0) return (this.pauses[name]--, false);
    this.lastWriter = name === 'base' ? this.base?.writer : undefined;
    try {
      run();
      return true;
    } catch (error) {
      const isDamage = name === 'base' && hasCode(error, 'CORRUPT');
      const wastedMb = Math.floor((this.lastWriter?.fullBytes ?? 0) / 2 ** 20);
      this.pauses[name] = (isDamage ? DAMAGE_PAUSE_ROUNDS : PAUSE_ROUNDS) + wastedMb;
      this.complain(messageOf(error), hasCode(error, 'INVALID_OPTION'));
      return false;
    }
  }

  private archiveCommits(): void {
    const { board } = this;
    const isIdle = this.branch?.cursor === board.get('durable') && !this.base;
    if (this.counts.rounds++ % IDLE_ROUNDS !== 0 && isIdle && this.isDirectorySynced) return;
    if (!this.store) this.open();
    const copy = this.base?.copy?.isCopied ? this.base.copy : undefined;
    const files = this.list();
    board.noteProgress();
    if (this.branch === undefined) this.branch = this.findBranch();
    else if (this.branch && !this.branch.isIntact(this.ownOf(files)))
      this.lose('Some of its files have gone, or another store has added to them.');

    if (this.branch) this.extend(this.branch, this.look(), copy);
  }

  private extend(branch: BranchWriter, log: LogView, copy?: BaseCopy): void {
    const { end } = branch;
    try {
      branch.extend(log, this.base !== undefined, () => this.report(true));
      if (copy) this.finishBase(copy, log);
      this.report(false);
      if (branch.end !== end) while (branch.mergeIfDue(this.ownOf(this.list())));
    } catch (error) {
      if (error instanceof Flaw) return this.lose(error.message);
      if (!hasCode(error, 'CORRUPT')) throw error;
      // The log that has gone may have held no commit.
      const latest = this.look();
      const cursor = latest.resume(branch.end) ?? 0;
      if (cursor <= branch.cursor) return this.lose('The log has moved on without it.');
      this.abandonBase();
      branch.cursor = cursor as Lsn;
      this.extend(branch, latest);
    }
  }

  private finishBase(copy: BaseCopy, log: LogView): void {
    const isDone = this.step('base', () => copy.finish(log, this.branch!));
    if (!isDone) return this.abandonBase();
    this.base = undefined;
    this.isDirectorySynced = false;
  }

  private advanceBase(): void {
    for (const order of this.orders.splice(0)) {
      if (order.id !== this.base?.id || this.base.copy) continue;
      if (order.type === 'unsettled') throw new QuickStoreError('IO_ERROR', order.problem);
      if (order.type === 'settled') this.beginCopy(order);
    }
    if (this.base) return this.base.copy?.copySome(this.settings.pagesPerRound);
    if (!this.isBaseDue()) return;
    this.base = { id: ++this.counts.bases, writer: this.destination.create('base') };
    if (!this.branch) this.board.set('archived', this.board.get('durable'));
    this.tell({ type: 'settle', id: this.base.id });
  }

  private isBaseDue(): boolean {
    if (!this.branch?.base) return true;
    const { base, end, lastTime } = this.branch;
    const volumeBytes = this.volumePages * PAGE_BYTES;
    const dueBytes = Math.max(2 * volumeBytes, MAX_LAG_INTERVALS * this.settings.checkpointBytes);
    return end.lsn - base.from >= dueBytes || lastTime - base.time >= BASE_AGE_MS;
  }

  private beginCopy({ point, time }: Extract<Order, { type: 'settled' }>): void {
    const files = this.branch?.base ? this.ownOf(this.list()) : this.list();
    if (!this.branch) {
      const number = Math.max(numberOf(files.at(-1)?.branch ?? '0'), this.lostNumber) + 1;
      const name = branchNamed(number, this.settings.id);
      this.branch = new BranchWriter(this.destination, name, point);
    }
    // Whatever the clock says, a base is later than all of its branch, and a first base than all of the archive.
    let notBefore = 0;
    for (const file of files) notBefore = Math.max(notBefore, this.headerOf(file)?.latestTime ?? 0);
    const { writer } = this.base!;
    const { volumePages } = this.look().anchor;
    const { volume } = this.store!;
    this.base!.copy = new BaseCopy(writer, volume, volumePages, point, time, notBefore);
  }

  private open(): void {
    const { disk, settings, board } = this;
    const { storeId } = (this.store = new StoreFiles(this.storeDisk, 'read'));
    const create = (purpose: string): FileWriter => {
      const name = unfinishedName(storeId, settings.id, purpose);
      return (this.lastWriter = new FileWriter(disk, name, board.noteProgress));
    };
    const { checkpointBytes: segmentBytes, mergeCount } = settings;
    this.destination = { disk, storeId, segmentBytes, mergeCount, create };
  }

  /** The latest that the store's log follows on from. It also clears up after the last archiver. */
  private findBranch(): BranchWriter | null {
    const { disk } = this;
    const { files = [], unfinished = [] } = listArchive(disk) ?? {};
    for (const name of unfinished) attempt('remove', disk.pathOf(name), () => disk.remove(name));
    const log = this.look();
    // The directory may be a mount point with nothing on it, and so on the store's own disk.
    if (files.length === 0 && log.anchor.tag !== NO_TAG)
      this.lose(
        'It is empty, though the store has had an archive. Check that its disk is mounted.',
      );
    for (const [name, own] of [...branchesOf(files)].reverse()) {
      const { base, segments = [], end } = lineagesOf(own).next().value ?? {};
      if (!base || !end) continue;
      // The next segment must also join those of an earlier base.
      const { to: lsn, tag } =
        own.findLast((f) => f.kind === 'commits' && f.tag === end.tag) ?? end;
      const cursor = log.resume({ lsn: end.to, tag });
      const header = cursor && this.headerOf(base);
      // Nothing could be restored past a file that is cut short, as in a copy that was interrupted.
      if (!header || !segments.every((segment) => this.headerOf(segment))) continue;
      const branch = new BranchWriter(this.destination, name, { lsn, tag });
      branch.base = { from: base.from, time: header.lastTime };
      branch.cursor = cursor;
      if (branch.isIntact(own)) return branch;
    }
    return null;
  }

  private lose(reason: string): void {
    this.complain(`${reason} It begins again with a new base.`);
    this.abandonBase();
    if (this.branch) this.lostNumber = numberOf(this.branch.name);
    this.branch = null;
    this.board.set('restorable', 0);
  }

  private report(hasWritten: boolean): void {
    const { disk, board } = this;
    const { cursor, base } = this.branch!;
    if (hasWritten) this.isDirectorySynced = false;
    if (!this.isDirectorySynced) attempt('sync', disk.pathOf(), () => disk.syncDirectory());
    this.isDirectorySynced = true;
    board.set('archived', cursor);
    if (base) board.set('restorable', cursor);
  }

  private list(): ArchiveFile[] {
    const { disk } = this;
    const listing = listArchive(disk);
    if (!listing) attempt('create', disk.pathOf(), () => disk.createDirectory());
    const files = listing?.files ?? [];
    const own = storePart(this.store!.storeId);
    if (files.every(({ store }) => store === own)) return files;
    throw anotherStoresArchive(disk, 'Give each store an archive of its own.');
  }

  private ownOf(files: readonly ArchiveFile[]): ArchiveFile[] {
    return files.filter(({ branch }) => branch === this.branch!.name);
  }

  private headerOf({ name }: ArchiveFile): Header | undefined {
    try {
      return FileReader.use(this.disk, name, ({ header }) => header);
    } catch (error) {
      if (error instanceof Flaw) return undefined;
      throw error;
    }
  }

  /** The position is read before the anchor, so the ring holds it. If a checkpoint comes between the two, it looks again. */
  private look(): LogView {
    const { logFile, salt } = this.store!;
    for (;;) {
      const log = new LogView(logFile, salt, this.board.get('durable'));
      this.volumePages = log.anchor.volumePages;
      if (log.anchor.checkpointLsn <= log.endLsn) return log;
    }
  }

  private abandonBase(): void {
    this.base?.writer.abandon();
    this.base = undefined;
  }

  private complain(message: string, isRefusal = false): void {
    if (!this.isTroubled || isRefusal) this.tell({ type: 'trouble', message, isRefusal });
    this.isTroubled = true;
  }
}
