/**
 * Undoes a transaction, for a rollback and for restart alike.
 *
 * Undo is conditional, because a client ships a page's log before the page, and may never ship
 * the page. For each undoable update, newest first:
 *
 * | The server's copy     | Log            | Page                                      |
 * | --------------------- | -------------- | ----------------------------------------- |
 * | LRC >= the update's   | a compensation | restored; its LRC is the compensation's   |
 * | LRC <  the update's   | a compensation | left alone, LRC included                  |
 *
 * The second row still logs, because redo repeats history: it may apply the update that the page
 * never had, and must then take it back too.
 */
import { NO_LSN, type Lsn } from '../../page/page.js';
import { PageUpdate, UpdateKind } from '../../page/page-update.js';
import { RecordType, type LogRecord, type TransactionId } from '../log/log-record.js';
import type { Log } from '../log/log.js';
import type { PageTable } from '../page-table.js';

export function undo(transaction: TransactionId, lastLsn: Lsn, log: Log, pages: PageTable): void {
  for (const { update, previousLsn } of updatesToUndo(lastLsn, log)) {
    const compensation = update.compensation(log.endLsn);
    const isOnPage = pages.read(update.page).lrc >= update.lrc;
    const lsn = log.append(RecordType.compensation, transaction, previousLsn, compensation.bytes);
    if (isOnPage) pages.redo(compensation, lsn);
  }
  log.append(RecordType.aborted, transaction, NO_LSN, new Uint8Array(0));
}

/** Newest first. A compensation links past what it undid, so nothing is undone twice. */
export function* updatesToUndo(
  lastLsn: Lsn,
  log: Pick<Log, 'read'>,
): Iterable<{ update: PageUpdate; previousLsn: Lsn }> {
  for (let lsn = lastLsn; lsn !== NO_LSN;) {
    const { type, body, previousLsn }: LogRecord = log.read(lsn);
    if (type === RecordType.update) {
      const update = new PageUpdate(body);
      if (update.kind === UpdateKind.undoable) yield { update, previousLsn };
    }
    lsn = previousLsn;
  }
}
