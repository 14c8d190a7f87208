import { spawnSync } from 'node:child_process';
import fs from 'node:fs';
import path from 'node:path';
import { errnoOf, LOCK_FILE } from '../disk.js';
import type { Claim, Outcome } from './claim.js';

const { O_CREAT, O_RDONLY, O_RDWR } = fs.constants;

const CANNOT_WRITE = ['EROFS', 'EACCES', 'EPERM', 'ENOSPC', 'EDQUOT', 'ERR_ACCESS_DENIED'];
/** A search that finds no program gives EACCES if any directory on the PATH is unreadable. */
const CANNOT_RUN = ['ENOENT', 'EACCES', 'ENOTDIR', 'ELOOP', 'EPERM'];
/** So that processes of one machine find the same program, whatever PATH each was given. */
const USUAL_PATH = '/usr/bin:/bin';

const NOTE =
  'A process with no flock program has had this store, so each opener keeps a socket here.\n';

/** Undefined if the file is missing, and the opener is a reader that cannot make it. */
export function openLockFile(claim: Claim, flags: number): number | undefined {
  const file = path.join(claim.directory, LOCK_FILE);
  try {
    return claim.keepOpen(fs.openSync(file, O_RDWR | O_CREAT | flags));
  } catch (error) {
    if (!CANNOT_WRITE.includes(errnoOf(error) ?? '')) throw error;
    if (fs.statSync(file, { throwIfNoEntry: false })) {
      return claim.keepOpen(fs.openSync(file, O_RDONLY | flags));
    }
    if (claim.isShared) return undefined;
    throw error;
  }
}

/** The program locks a descriptor that it inherits, and the lock lasts while we keep that open. */
export function flock(descriptor: number, isShared: boolean): Outcome {
  const PATH = [process.env.PATH, USUAL_PATH].filter(Boolean).join(':');
  const { status, signal, error, stderr } = spawnSync(
    'flock',
    [isShared ? '-s' : '-x', '-n', '3'],
    {
      stdio: ['ignore', 'ignore', 'pipe', descriptor],
      env: { ...process.env, PATH },
    },
  );
  if (status === 0) return 'taken';
  if (CANNOT_RUN.includes(errnoOf(error) ?? '')) return 'unavailable';
  if (error) throw error;
  if (status === 1 && stderr.length === 0) return 'refused';
  throw new Error(`flock ended with ${signal ?? status}: ${stderr.toString().trim()}`);
}

export function hasNote(descriptor: number): boolean {
  return fs.fstatSync(descriptor).size > 0;
}

export function leaveNote(descriptor: number): void {
  try {
    if (!hasNote(descriptor)) fs.writeSync(descriptor, NOTE, 0);
  } catch {
    // A store must open on a full disk. Others still find this opener's socket.
  }
}
