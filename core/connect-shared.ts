/** The build keeps this module, and all that only it needs, as a string until it is called: see scripts/late-code.js. */
import type { StorageOptions } from './base/storage-options.js';
import { RenewableService } from './client/renewable-service.js';
import { connectRemote, isServerLocation } from './net/client/connect-remote.js';
import type { PageService } from './page/page-service.js';
import { isPostgresLocation } from './postgres/location.js';
import { PostgresService } from './postgres/postgres-service.js';

export { archivingTo } from './archive/writing/archiving.js';

/** Undefined if the location is neither a server's nor PostgreSQL's. */
export function connectShared(
  location: string,
  settings: Required<StorageOptions>,
): PageService | undefined {
  if (isServerLocation(location)) {
    return new RenewableService(() => connectRemote(location, settings));
  }
  if (isPostgresLocation(location)) {
    return new RenewableService<PostgresService>(
      (dropped) => new PostgresService(location, settings, dropped),
    );
  }
  return undefined;
}
