/** What the command line and the benchmarks use beyond the public API. It is not an entry point. */
export { openVolumeOn } from './api/open-volume.js';
export { Catalog } from './archive/reading/catalog.js';
export { prune } from './archive/reading/prune.js';
export type { Target } from './archive/reading/restore-point.js';
export { survey, verifyArchive, type Survey } from './archive/reading/survey.js';
export { messageOf, QuickStoreError } from './base/errors.js';
export { checkArchivable, isDirectoryLocation } from './base/locations.js';
export { readOptions, type Rules } from './base/options.js';
export type { Progress } from './base/progress.js';
export { retrying } from './base/retry.js';
export {
  CONSISTENCY_ALGORITHMS,
  MAX_TIMEOUT_MS,
  STORAGE_RULES,
  type StorageOptions,
} from './base/storage-options.js';
export { formatTime, parseTime } from './base/times.js';
export { PageClient } from './client/page-client.js';
export { RANGE_LOGGING } from './client/range-capture.js';
export { connect } from './connect.js';
export { contentsOf } from './disk/disk.js';
export { discardDraft } from './disk/drafts.js';
export { FileDisk } from './disk/file-disk.js';
export { attempt, ioError } from './disk/io-error.js';
export { watchedDisk } from './disk/watched-disk.js';
export { backUp } from './maintenance/backup.js';
export { copyPages } from './maintenance/copy-pages.js';
export { buildStore, withService, type Watcher } from './maintenance/new-store.js';
export { readLog } from './maintenance/read-log.js';
export { repair } from './maintenance/repair.js';
export { restore, type Restored } from './maintenance/restore.js';
export { openForSalvage } from './maintenance/salvage.js';
export { timeRestart } from './maintenance/time-restart.js';
export { EmbeddedService } from './server/embedded-service.js';
export type { Insertion } from './storage/large/tree-insert.js';
export type { LogEntry } from './server/log/log-entry.js';
export { administer, connectRemote, DEFAULT_PORT } from './net/client/connect-remote.js';
export { ADMIN_COMMANDS, type AdminCommand } from './net/protocol/messages.js';
export type { RunningServer, ServeSettings } from './net/server/serve.js';
export { PAGE_BYTES, PAGE_HEADER_BYTES, type PageId } from './page/page.js';
export { BLOCK_SIZES, RECOVERY_SCHEMES } from './schemes/choices.js';
export { checkGtid, RESOLUTIONS, type Resolution, type TwoPhase } from './page/two-phase.js';
export { dropPostgresStore } from './postgres/catalog.js';
export { isPostgresLocation, parseLocation, withStoreName } from './postgres/location.js';

/** Loaded on demand, with TLS and all else that only a server needs. */
export const loadServer = (): Promise<typeof import('./net/server/serve.js')> =>
  import('./net/server/serve.js');
