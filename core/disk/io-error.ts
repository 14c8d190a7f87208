/** Gives a failure of the system a code, and says what to do about it. */
import { messageOf, QuickStoreError } from '../base/errors.js';
import { isStackOverflow } from '../base/stack.js';
import { errnoOf } from './disk.js';

const OUT_OF_SPACE = ['ENOSPC', 'EDQUOT', 'EFBIG'];

const NOT_PERMITTED = 'This user lacks the permission. Check the owner and the mode.';
const ADVICE: Record<string, string | undefined> = {
  ENOSPC: 'Free some space and try again.',
  EDQUOT: 'Free some space, or raise the quota, and try again.',
  EFBIG: 'The file has reached a limit on its size, of the file system or of `ulimit -f`.',
  EMFILE: 'This process has too many files open. Close some, or raise `ulimit -n`.',
  ENFILE: 'The system has too many files open. Close some, or raise its limit.',
  ENOMEM: 'The system is out of memory.',
  EAGAIN: 'The system is short of processes or of memory. Try again, or raise `ulimit -u`.',
  EROFS: 'The file system is read-only.',
  EACCES: NOT_PERMITTED,
  EPERM: NOT_PERMITTED,
  ENOENT: 'Check the path.',
  ENOTDIR: 'Check the path.',
};

const PERMISSION_FLAGS: Record<string, string | undefined> = {
  FileSystemRead: '--allow-fs-read',
  FileSystemWrite: '--allow-fs-write',
  ChildProcess: '--allow-child-process',
  WorkerThreads: '--allow-worker',
  Net: '--allow-net',
};

/** Runs a call on the system, and gives its failure a code. */
export function attempt<T>(action: string, path: string, call: () => T): T {
  try {
    return call();
  } catch (cause) {
    throw cause instanceof QuickStoreError ? cause : ioError(action, path, cause);
  }
}

export function ioError(action: string, path: string, cause: unknown): QuickStoreError {
  // Nothing is wrong with the disk, and whoever is told that something is would act on it.
  if (isStackOverflow(cause)) throw cause;
  const code = OUT_OF_SPACE.includes(errnoOf(cause) ?? '') ? 'DISK_FULL' : 'IO_ERROR';
  const problem = messageOf(cause).replace(/\.$/, '');
  return new QuickStoreError(code, `Could not ${action} ${path}: ${problem}. ${adviceOn(cause)}`, {
    cause,
  });
}

function adviceOn(cause: unknown): string {
  const errno = errnoOf(cause) ?? '';
  if (errno !== 'ERR_ACCESS_DENIED') return ADVICE[errno] ?? 'Check the disk and its permissions.';
  const flag = PERMISSION_FLAGS[(cause as { permission?: string }).permission ?? ''];
  const noWriting =
    'A store cannot be written while that disables fsync, which no flag allows: run without --permission, or open the store with readOnly or through a server.';
  return `Node's permission model forbids it${flag ? ` without ${flag}` : ''}. ${noWriting}`;
}
