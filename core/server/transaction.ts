import { NO_LSN, type Lsn, type PageId } from '../page/page.js';
import { PageIds } from '../page/page-ids.js';
import { NO_TRANSACTION } from './log/log-record.js';

/** What the server remembers of a running transaction. */
export class Transaction {
  /** It has none until it logs something, and gets another each time that it is carried forward. */
  id = NO_TRANSACTION;
  lastLsn = NO_LSN;
  /** How much of the log since `id` is its own. */
  loggedBytes = 0;
  /** False once the log may lack some of what it did, which then is only in the pages. */
  hasAllRecords = true;
  /** Its share of the log's reserve. */
  reservedBytes = 0;
  readonly allocated = new PageIds();
  readonly changed = new PageIds();
  /** Pages with logged updates that the server's copy lacks, and the first such update of each. */
  readonly awaitedPages = new Map<PageId, Lsn>();
  /** The candidates for the commit dirty page list. */
  readonly shippedPages = new PageIds();
  /** New pages that are not in the log, and so must be home before the commit record is written. */
  readonly unloggedPages = new PageIds();
  /** Pages logged whole, and the latest image of each. */
  readonly images = new Map<PageId, Lsn>();
}
