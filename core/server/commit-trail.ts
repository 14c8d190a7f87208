/**
 * Makes the log enough for an archive. Each commit record then ends with a trailer, which gives its time, ties it to the
 * commit before, and leads to a chain of records with all that it changed. Restart needs none of that.
 *
 * | The transaction                              | Its chain                                           |
 * | -------------------------------------------- | --------------------------------------------------- |
 * | Has all its records                          | Its own, with an image of each page that is unlogged |
 * | Was carried forward, or outlived a restart   | An image of each of its pages, in envelopes         |
 *
 * A commit with no trailer, from whichever release, leaves the store with no tag. So an archive never goes on across one.
 */
import { hasCode } from '../base/errors.js';
import type { Fuse } from '../disk/store-file.js';
import { NO_LSN, type Lsn } from '../page/page.js';
import { PageIds } from '../page/page-ids.js';
import { MAX_LAG_INTERVALS, type ArchiveLink } from './archive-link.js';
import type { Anchor } from './files/anchor.js';
import { EnvelopeWriter } from './log/envelope.js';
import {
  encodeImage,
  NO_TAG,
  NO_TRANSACTION,
  RecordType,
  TRAILER_BYTES,
  type Trailer,
} from './log/log-record.js';
import type { Log } from './log/log.js';
import type { PageTable } from './page-table.js';
import type { Transaction } from './transaction.js';

export class CommitTrail {
  tag: number;
  link: ArchiveLink | undefined;
  private readonly keptUntilLsn: number;

  constructor(
    private readonly anchor: Anchor,
    private readonly log: Log,
    private readonly pages: PageTable,
    private readonly fuse: Fuse,
    checkpointBytes: number,
  ) {
    this.tag = anchor.state.tag;
    this.keptUntilLsn = log.endLsn + MAX_LAG_INTERVALS * checkpointBytes;
  }

  /** From where an archive may need the log. An opener that has none keeps what a crash left for it, until it commits. */
  get keptFromLsn(): number {
    const { link, log } = this;
    const { startLsn } = this.anchor.state;
    if (link) return Math.max(startLsn, link.keptFromLsn(log.endLsn));
    return this.tag !== NO_TAG && log.endLsn <= this.keptUntilLsn ? startLsn : Infinity;
  }

  /** For a commit that is about to be logged. A prepared one must not fail for this, so it may have to go without. */
  trailerFor(transaction: Transaction): Trailer | undefined {
    const { link } = this;
    if (!link) return undefined;
    try {
      const lastLsn = transaction.hasAllRecords ? transaction.lastLsn : this.logWhole(transaction);
      this.log.makeRoom(TRAILER_BYTES);
      return { time: link.now(), previousTag: this.tag, tag: link.nextTag(), lastLsn };
    } catch (error) {
      const isRefusal = hasCode(error, 'DISK_FULL') || hasCode(error, 'CORRUPT');
      if (isRefusal && !this.fuse.failure) return undefined;
      throw error;
    }
  }

  /** Once its record has been appended. */
  noteCommit({ id }: Transaction, trailer: Trailer | undefined): void {
    this.tag = trailer?.tag ?? NO_TAG;
    this.link?.noteCommit(id as number as Lsn, this.log.endLsn);
  }

  /** Not in the transaction's own chain, where a prepare record must stay the last. */
  private logWhole({ changed, allocated, images }: Transaction): Lsn {
    const envelopes = new EnvelopeWriter(this.log);
    let lastLsn = NO_LSN;
    for (const page of PageIds.from([...changed, ...allocated])) {
      const imageLsn = images.get(page);
      const { bytes } = imageLsn ? this.pages.readImage(page, imageLsn) : this.pages.read(page);
      lastLsn = envelopes.add(RecordType.image, NO_TRANSACTION, lastLsn, encodeImage(page, bytes));
    }
    envelopes.flush();
    return lastLsn;
  }
}
