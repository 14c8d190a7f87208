/** Checks on what callers of the public API pass in. Each runs before anything is changed. */
import { QuickStoreError } from './errors.js';

const MAX_READ_BYTES = 2 ** 31 - 1;

export function invalid(name: string, expected: string, value: unknown): QuickStoreError {
  const shown =
    typeof value === 'string'
      ? JSON.stringify(value.slice(0, 40))
      : Object(value) === value
        ? `a value of type ${Array.isArray(value) ? 'array' : typeof value}`
        : String(value).slice(0, 40);
  return new QuickStoreError('INVALID_VALUE', `The ${name} must be ${expected}, not ${shown}.`);
}

export function tooLong(name: string, limit: string): QuickStoreError {
  return new QuickStoreError('LIMIT_EXCEEDED', `The ${name} is longer than the limit of ${limit}.`);
}

export function checkData(data: unknown, name = 'data', maxBytes = Infinity): Uint8Array {
  if (!(data instanceof Uint8Array)) throw invalid(name, 'a Uint8Array', data);
  if (data.length > maxBytes) throw tooLong(name, `${maxBytes} bytes`);
  return data;
}

export function checkWhole(name: string, value: unknown, max: number): number {
  if (Number.isInteger(value) && (value as number) >= 0 && (value as number) <= max) {
    return (value as number) + 0;
  }
  throw invalid(name, `a whole number from 0 to ${max}`, value);
}

/** Of `size` bytes, `length` from `start` on must be there. Returns the length. */
export function checkRange(size: number, start: number, length: number): number {
  return checkWhole('length', length, size - checkWhole('start', start, size));
}

/** As `checkRange`, for bytes that must fit one array. By default, all from `start` on. */
export function checkRead(size: number, start: number, length: number | undefined): number {
  const count =
    length === undefined
      ? size - checkWhole('start', start, size)
      : checkRange(size, start, length);
  if (count > MAX_READ_BYTES) throw tooLong('read', '2 GB. Read the object a piece at a time');
  return count;
}

export function checkFunction(name: string, value: unknown): void {
  if (typeof value !== 'function') throw invalid(name, 'a function', value);
}

export function checkIterable(name: string, value: unknown): void {
  if (typeof (value as Iterable<unknown> | undefined)?.[Symbol.iterator] === 'function') return;
  throw invalid(name, 'iterable', value);
}
