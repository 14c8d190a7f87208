/**
 * Restart: ARIES as adapted to a page server by Franklin and others. It is the same whichever
 * schemes wrote the log.
 *
 *  1. Analysis finds the dirty pages and the unfinished transactions.
 *  2. Inspection reads all that the later steps will, so that damage is reported before any write.
 *  3. Repair finishes what was interrupted: the anchor, the last doublewrite batch, the log's tail.
 *     A killed process may have left any of them only in the system's cache, so each is rewritten.
 *  4. Redo repeats history, for every transaction.
 *  5. Undo takes back the unfinished ones, but for those that are prepared.
 *
 * A crash at any step leaves files from which restart can begin again.
 */
import { corrupt } from '../../base/errors.js';
import { FIRST_MAP_PAGE, PageBuffer, type Lsn, type PageId } from '../../page/page.js';
import { PageUpdate, UpdateKind } from '../../page/page-update.js';
import type { Batch } from '../files/doublewrite.js';
import type { StoreFiles } from '../files/store-files.js';
import type { LogTail } from '../log/log-reader.js';
import { decodeCommit, RecordType, type LogRecord, type TransactionId } from '../log/log-record.js';
import type { Log } from '../log/log.js';
import type { PageTable } from '../page-table.js';
import type { CommitTokens } from '../shared/commit-tokens.js';
import { mapsOf, type SpaceMap } from '../space-map.js';
import { Analysis } from './analysis.js';
import { undo, updatesToUndo } from './undo.js';

export interface RestartTimes {
  analysisMs: number;
  redoMs: number;
}

export class Restart {
  readonly times: RestartTimes = { analysisMs: 0, redoMs: 0 };
  /** Of the last commit since the checkpoint, if there was one. */
  tag: number | undefined;

  constructor(
    private readonly files: StoreFiles,
    private readonly log: Log,
    private readonly pages: PageTable,
    private readonly space: SpaceMap,
    private readonly tokens: CommitTokens,
  ) {}

  /** Returns the last record of each prepared transaction, oldest first. */
  run(tail: LogTail, lastBatch: Batch): LogRecord[] {
    const { files, log } = this;
    const sinceCheckpoint = log.reader.scan(files.anchor.state.checkpointLsn, log.endLsn);
    const startedAt = performance.now();
    const analysis = new Analysis(sinceCheckpoint, this.tokens);
    this.times.analysisMs = performance.now() - startedAt;
    this.tag = analysis.tag;
    const history = (): Iterable<LogRecord> =>
      log.reader.scan(analysis.firstLsn(tail.endLsn), tail.endLsn);

    const home = new PageBuffer();
    const copies = lastBatch.pages.filter(
      (copy) => !files.volume.tryRead(copy.sealedAs, home) || home.lrc <= copy.lrc,
    );
    this.inspect(analysis, history(), copies);

    // If erasing the debris reached only the cache, the next restart would see none to erase.
    files.anchor.update({ debrisEndLsn: tail.debrisEndLsn });
    files.volume.restore(lastBatch, copies);
    log.settleTail(tail);
    const redoingFrom = performance.now();
    for (const record of history()) this.redo(record, analysis);
    this.times.redoMs = performance.now() - redoingFrom;
    // Transactions hold their pages exclusively, so the order among them does not matter.
    const prepared: LogRecord[] = [];
    for (const [id, lastLsn] of analysis.unfinished) {
      const last = log.read(lastLsn);
      if (last.type === RecordType.prepare)
        prepared.push({ ...last, body: Buffer.from(last.body) });
      else this.undo(id, lastLsn);
    }
    return prepared.sort((a, b) => a.lsn - b.lsn);
  }

  private inspect(analysis: Analysis, history: Iterable<LogRecord>, copies: PageBuffer[]): void {
    const { volume } = this.files;
    const firstMap = copies.find((copy) => copy.sealedAs === FIRST_MAP_PAGE);
    checkSameAge(this.files, this.log.endLsn, firstMap);

    const sound = new Set<PageId>(copies.map((copy) => copy.sealedAs));
    const scratch = new PageBuffer();
    const mustBeSound = (page: PageId): void => {
      if (!sound.has(page)) volume.read(page, scratch);
      sound.add(page);
    };
    for (const { lsn, type, body } of history) {
      if (type === RecordType.update || type === RecordType.compensation) {
        const { page, kind } = new PageUpdate(body);
        if (!analysis.mayLack(page, lsn)) continue;
        if (kind === UpdateKind.fresh) sound.add(page);
        else mustBeSound(page);
      } else if (type === RecordType.commit) {
        const { images, allocated, freed } = decodeCommit(body);
        for (const [page, at] of images) if (analysis.mayLack(page, at)) sound.add(page);
        for (const map of mapsOf([...allocated, ...freed])) mustBeSound(map);
      }
    }
    for (const lastLsn of analysis.unfinished.values()) {
      for (const { update } of updatesToUndo(lastLsn, this.log)) mustBeSound(update.page);
    }
  }

  private redo({ lsn, type, body }: LogRecord, analysis: Analysis): void {
    // Even a record that holds a whole page is conditional: a later life of the page may be unlogged.
    const lacks = (page: PageId, loggedAt: Lsn, lrc: number): boolean =>
      analysis.mayLack(page, loggedAt) && !this.pages.hasReached(page, lrc);
    if (type === RecordType.update || type === RecordType.compensation) {
      const update = new PageUpdate(body);
      if (lacks(update.page, lsn, update.lrc)) this.pages.redo(update, lsn);
    } else if (type === RecordType.commit) {
      const { images, allocated, freed } = decodeCommit(body);
      for (const [page, imageLsn] of images) {
        if (lacks(page, imageLsn, lsn)) this.pages.commitImage(page, imageLsn, lsn);
      }
      this.space.apply(allocated, freed, lsn);
    }
  }

  private undo(id: TransactionId, lastLsn: Lsn): void {
    undo(id, lastLsn, this.log, this.pages);
  }
}

/** Catches a volume and a log that were copied from the same store at different times. */
export function checkSameAge(files: StoreFiles, endLsn: Lsn, doublewritten?: PageBuffer): void {
  let map = new PageBuffer();
  if (!doublewritten) files.volume.read(FIRST_MAP_PAGE, map);
  else if (!files.volume.tryRead(FIRST_MAP_PAGE, map)) map = doublewritten;
  if (map.lrc < files.anchor.state.volumeLrc) {
    throw corrupt(files.volume.path, `page ${FIRST_MAP_PAGE} is older than the log beside it`);
  }
  if (map.lrc > endLsn) {
    throw corrupt(files.logFile.path, `it ends at log position ${endLsn}, before the volume does`);
  }
}
