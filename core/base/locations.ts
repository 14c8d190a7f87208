import { QuickStoreError } from './errors.js';

/** The start of a location that is not a path. */
export const SPECIAL = /^[a-z][a-z0-9+.-]+:\/\/|^:\w+:$/i;

export function isDirectoryLocation(location: unknown): boolean {
  return typeof location === 'string' && /^[^\0]+$/.test(location) && !SPECIAL.test(location);
}

/** Archives are kept of directories, in directories. */
export function checkArchivable(location: string): void {
  if (isDirectoryLocation(location)) return;
  const remedy = /^postgres(ql)?:/i.test(location)
    ? "For a store on PostgreSQL, use PostgreSQL's own tools: pg_basebackup, WAL archiving and point-in-time recovery"
    : /^qss?:/i.test(location)
      ? 'A server keeps its own, with `quickstore serve --archive`. To restore or repair one of its stores, stop it and give the directory'
      : 'Give the path of one';
  throw new QuickStoreError(
    'INVALID_OPTION',
    `An archive is for a store in a directory. ${remedy}.`,
  );
}
