import { ioError, QuickStoreError } from '../core/tools.js';
import { printable } from './printable.js';

/** Also sets the exit status. */
export function printFailure(thrown: unknown): void {
  const error = isSystemError(thrown) ? ioError('finish', 'the command', thrown) : thrown;
  const code = error instanceof QuickStoreError ? `${error.code}: ` : '';
  const message = error instanceof Error ? error.message : String(error);
  console.error(`error: ${code}${message.split('\n').map(printable).join('\n')}`);
  process.exitCode = error instanceof QuickStoreError && error.code === 'INVALID_OPTION' ? 2 : 1;
}

function isSystemError(error: unknown): boolean {
  if (!(error instanceof Error)) return false;
  const { code, syscall } = error as NodeJS.ErrnoException;
  return syscall !== undefined || code === 'ERR_ACCESS_DENIED' || code === 'ERR_WORKER_INIT_FAILED';
}
