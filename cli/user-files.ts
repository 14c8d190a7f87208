/** Reads the small files that users write, however their editor saved them. */
import fs from 'node:fs';
import { QuickStoreError } from '../core/tools.js';

const MAX_BYTES = 1024 * 1024;

/** `what` names the file's purpose, as in "the token file". It may be a pipe. */
export function readSmallFile(file: string, what: string): Buffer {
  const bytes = Buffer.alloc(MAX_BYTES + 1);
  let length = 0;
  try {
    const descriptor = fs.openSync(file, 'r');
    try {
      for (
        let count;
        length < bytes.length && (count = fs.readSync(descriptor, bytes.subarray(length))) > 0;
      ) {
        length += count;
      }
    } finally {
      fs.closeSync(descriptor);
    }
  } catch (cause) {
    throw unusable(what, file, `cannot be read (${(cause as NodeJS.ErrnoException).code})`);
  }
  if (length > MAX_BYTES) throw unusable(what, file, 'is larger than 1 MB');
  return bytes.subarray(0, length);
}

export function readTextFile(file: string, what: string): string {
  const bytes = readSmallFile(file, what);
  try {
    return new TextDecoder(encodingOf(bytes), { fatal: true }).decode(bytes);
  } catch {
    throw unusable(what, file, 'is neither UTF-8 nor UTF-16. Save it as UTF-8');
  }
}

export function readToken(file: string): string {
  const token = readTextFile(file, 'the token file').trim();
  if (token === '') throw unusable('the token file', file, 'is empty');
  return token;
}

export function unusable(what: string, file: string, problem: string): QuickStoreError {
  return new QuickStoreError('INVALID_OPTION', `${file}, ${what}, ${problem}.`);
}

/** By its byte-order mark; or, with none, by where the zero of a first ASCII character is. */
export function encodingOf([first, second]: Buffer): string {
  if ((first === 0xff && second === 0xfe) || (first > 0 && second === 0)) return 'utf-16le';
  if ((first === 0xfe && second === 0xff) || (first === 0 && second > 0)) return 'utf-16be';
  return 'utf-8';
}
