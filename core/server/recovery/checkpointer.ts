/**
 * Takes checkpoints, which bound the log and the work of restart.
 *
 * A fuzzy checkpoint logs the dirty page table and the running transactions, and stops nothing.
 * It sends home only the pages that have stayed dirty since before the previous checkpoint, so redo
 * never reaches back further than that. A full one sends every page home. Either kind first carries
 * the running transactions forward, if they began so long ago that they keep much of others' log.
 *
 * The order matters: pages home and synced, then the record forced, and the anchor last.
 */
import { hasCode } from '../../base/errors.js';
import { FIRST_MAP_PAGE, NO_LSN, type Lsn } from '../../page/page.js';
import type { CommitTrail } from '../commit-trail.js';
import type { Anchor, AnchorState } from '../files/anchor.js';
import { EnvelopeWriter } from '../log/envelope.js';
import { encodeCheckpoint, NO_TRANSACTION, recordBytes, RecordType } from '../log/log-record.js';
import type { Log } from '../log/log.js';
import type { PageTable } from '../page-table.js';
import type { ServerSettings } from '../settings.js';
import type { Transaction } from '../transaction.js';
import type { CarryForward } from './carry-forward.js';

/** A log this many checkpoint intervals long was grown by one large transaction. */
const OVERSIZE_INTERVALS = 4;

export class Checkpointer {
  count = 0;

  constructor(
    private readonly anchor: Anchor,
    private readonly log: Log,
    private readonly pages: PageTable,
    /** The running transactions that have logged something. */
    private readonly writers: ReadonlySet<Transaction>,
    private readonly settings: ServerSettings,
    private readonly carrier: CarryForward,
    private readonly trail: Pick<CommitTrail, 'tag' | 'keptFromLsn'>,
  ) {}

  /** Called before each addition to the log. */
  takeIfDue(): void {
    const { checkpointLsn } = this.anchor.state;
    const { checkpointBytes } = this.settings;
    const isOversize = this.log.ring.capacityBytes > OVERSIZE_INTERVALS * checkpointBytes;
    const isShrinkDue =
      isOversize && this.writers.size === 0 && this.trail.keptFromLsn >= this.log.endLsn;
    if (isShrinkDue) this.takeFull({ shrinkTo: checkpointBytes });
    else if (this.log.endLsn - checkpointLsn >= checkpointBytes) this.take(checkpointLsn);
  }

  /** With nothing running, `shrinkTo` also gives the log's space back to the file system. */
  takeFull(options: { shrinkTo?: number; also?: Partial<AnchorState> } = {}): void {
    this.take(Infinity, options.shrinkTo, options.also);
  }

  private take(cleanBeforeLsn: number, shrinkTo?: number, also?: Partial<AnchorState>): void {
    const { anchor, log, pages, carrier, writers } = this;
    const isCarryDue = carrier.isDue(writers, this.settings.checkpointBytes);
    const copies = isCarryDue ? carrier.copy(writers) : undefined;
    const hasLogged = log.endLsn > anchor.state.checkpointLsn;
    const volumeLrc = hasLogged ? this.dateVolume() : anchor.state.volumeLrc;
    pages.cleanBefore(cleanBeforeLsn);

    const dirtyPages = pages.dirtyPages();
    const transactions = (copies ?? [...writers]).map(({ id, lastLsn }) => [id, lastLsn] as const);
    let checkpointLsn = log.endLsn;
    let neededLsn = checkpointLsn;
    for (const [, lsn] of dirtyPages) if (lsn < neededLsn) neededLsn = lsn;
    for (const [id] of transactions) if (id < neededLsn) neededLsn = id as number as Lsn;

    // With both tables empty there is no record, so a full disk never stops the log being freed.
    if (neededLsn < checkpointLsn) {
      const body = encodeCheckpoint({ dirtyPages, transactions });
      try {
        checkpointLsn = copies ? this.appendEnclosed(body) : this.append(body);
      } catch (error) {
        // A store with a prepared transaction must open and close all the same, to be rid of it.
        if (!also || !hasCode(error, 'DISK_FULL')) throw error;
        log.force();
        return anchor.update({ ...also, durableLsn: log.durableLsn });
      }
    }
    log.force();

    const { tag, keptFromLsn } = this.trail;
    if (keptFromLsn < neededLsn) neededLsn = keptFromLsn as Lsn;
    const changes = { ...also, checkpointLsn, durableLsn: log.durableLsn, volumeLrc, tag };
    if (shrinkTo !== undefined && neededLsn === checkpointLsn) {
      log.ring.shrink(log.endLsn, shrinkTo, changes);
    } else {
      log.ring.reclaim(neededLsn, changes);
    }
    for (const copy of copies ?? []) carrier.adopt(copy);
    this.count++;
  }

  private append(body: Uint8Array): Lsn {
    this.log.makeRoom(recordBytes(body.length));
    return this.log.append(RecordType.checkpoint, NO_TRANSACTION, NO_LSN, body);
  }

  /** A restart from the previous checkpoint must not meet it, or it would find each transaction twice. */
  private appendEnclosed(body: Uint8Array): Lsn {
    const envelope = new EnvelopeWriter(this.log);
    const lsn = envelope.add(RecordType.checkpoint, NO_TRANSACTION, NO_LSN, body);
    envelope.flush();
    return lsn;
  }

  /** Raises the first map's LRC to the present, and has it sent home with this checkpoint. */
  private dateVolume(): number {
    const map = this.pages.read(FIRST_MAP_PAGE);
    map.lrc = this.log.endLsn - 1;
    this.pages.pool.markDirty(map, NO_LSN);
    return map.lrc;
  }
}
