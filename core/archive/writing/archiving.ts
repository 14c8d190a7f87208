/** Archives a directory's store to another directory, from a thread that keeps no process alive. */
import path from 'node:path';
import { ARCHIVE_SOURCE } from '#thread-sources';
import { hasCode, QuickStoreError } from '../../base/errors.js';
import { isDirectoryLocation } from '../../base/locations.js';
import { FileDisk } from '../../disk/file-disk.js';
import type { ArchivedStore, ArchiveLink, Archiving } from '../../server/archive-link.js';
import { BlockingThread } from '../../thread/blocking-thread.js';
import { anotherStoresArchive, listArchive } from '../files/names.js';
import type { ArchiveThreadData } from './archive-thread.js';
import { Board, type Notice, type Order } from './board.js';
import { ATTEND_MS, Link, type Runner } from './link.js';

const open = new Set<Link>();
const flushAll = (): void => open.forEach((link) => link.flush());

function warnProcess(message: string): void {
  process.emitWarning(message, { code: 'QUICKSTORE_ARCHIVE' });
}

export function checkApart(archive: string, store: string): void {
  const [inner, outer] = [archive, store].map((each) => path.join(path.resolve(each), path.sep));
  const problem = !isDirectoryLocation(archive)
    ? 'An archive is a directory, and not an address. rclone or rsync can ship it elsewhere'
    : inner.startsWith(outer) &&
      `The archive ${inner} is inside the store ${outer}, and would be lost with it. Give a directory on another disk`;
  if (problem) throw new QuickStoreError('INVALID_OPTION', `${problem}.`);
}

export function archivingTo(archive: string, store: string, warn = warnProcess): Archiving {
  checkApart(archive, store);
  const [archivePath, storePath] = [path.resolve(archive), path.resolve(store)];
  return {
    checkUnused: () => checkUnused(new FileDisk(archivePath), storePath),
    link: (archived) => linkThrough(archived, { archivePath, storePath }, warn),
  };
}

function checkUnused(disk: FileDisk, storePath: string): void {
  try {
    if (!listArchive(disk)?.files.length) return;
  } catch (error) {
    // The archiver will say so.
    if (hasCode(error, 'IO_ERROR')) return;
    throw error;
  }
  throw anotherStoresArchive(
    disk,
    `There is none at ${storePath}. To bring that store back, run \`quickstore restore\`; to begin afresh, give a new archive.`,
  );
}

function linkThrough(
  store: ArchivedStore,
  paths: Pick<ArchiveThreadData, 'archivePath' | 'storePath'>,
  warn: (message: string) => void,
): ArchiveLink {
  const [high, low] = crypto.getRandomValues(new Uint32Array(2));
  const id = (high % 2 ** 15) * 2 ** 32 + low;
  const board = new Board();
  board.set('durable', store.endLsn);
  const { checkpointBytes } = store;
  const data: ArchiveThreadData = { ...paths, memory: board.memory, id, checkpointBytes };
  const thread = new BlockingThread<Order, Notice>(ARCHIVE_SOURCE, data, paths.archivePath);
  const timer = setInterval(() => link.attend(), 2 * ATTEND_MS).unref();
  const runner: Runner = {
    send: (order) => thread.send(order),
    receive: (limitMs) => thread.receive(limitMs),
    close() {
      clearInterval(timer);
      thread.close();
      if (open.delete(link) && open.size === 0) process.off('exit', flushAll);
    },
  };
  const link = new Link(store, board, runner, {
    path: paths.archivePath,
    firstTag: id,
    now: () => Math.max(0, Date.now()),
    elapsedMs: () => Number(process.hrtime.bigint()) / 1e6,
    warn,
  });
  if (open.add(link).size === 1) process.on('exit', flushAll);
  return link;
}
