import fs from 'node:fs';
import { errnoOf } from './disk.js';
import { waitUntil } from './waiting.js';

const IN_USE = ['EPERM', 'EACCES', 'EBUSY'];
const PATIENCE_MS = 5000;

/** Windows refuses while anything has the file open, as a virus scanner does just after it is written. */
export function rename(from: string, to: string): void {
  let refusal: unknown;
  const tryOnce = (): boolean => {
    try {
      fs.renameSync(from, to);
      return true;
    } catch (error) {
      if (process.platform !== 'win32' || !IN_USE.includes(errnoOf(error) ?? '')) throw error;
      refusal = error;
      return false;
    }
  };
  if (!waitUntil(tryOnce, PATIENCE_MS)) throw refusal;
}
