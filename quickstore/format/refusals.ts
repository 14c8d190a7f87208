/** The words in which a value is refused. */
import { QuickStoreError } from '../../core/base/errors.js';
import { MAX_NESTING } from './cell.js';
import { storedNameOf } from './class-names.js';
import type { Path } from './path.js';
import { isObject } from './properties.js';
import { required } from './types.js';

export function describeValue(value: unknown): string {
  if (typeof value === 'string') {
    return `the string ${JSON.stringify(value.length > 40 ? `${value.slice(0, 40)}…` : value)}`;
  }
  if (typeof value === 'bigint') {
    return BigInt.asIntN(64, value) === value ? `${value}n` : 'a bigint of over 64 bits';
  }
  if (typeof value === 'function') return 'a function';
  if (!isObject(value)) return String(value);
  if (Array.isArray(value)) return 'an array';
  const target = Reflect.getPrototypeOf(value)?.constructor;
  return !target || target === Object
    ? 'a plain object'
    : `a ${storedNameOf(target) ?? target.name}`;
}

export function misfit(path: Path, expected: string, value: unknown): QuickStoreError {
  const hint = value === null || value === undefined ? ' Give it a value, or use t.optional.' : '';
  return new QuickStoreError(
    'INVALID_VALUE',
    `${path.subject} must be ${expected}, not ${describeValue(value)}.${hint}`,
  );
}

export function noSuchMember(path: Path, key: string | symbol): QuickStoreError {
  const type = required(path.type);
  const keys = type.kind === 'struct' ? type.members.map((m) => m.name).join(', ') : 'strings';
  return new QuickStoreError(
    'INVALID_VALUE',
    `${path.subject} cannot have the property ${String(key)}. Its keys are: ${keys}.`,
  );
}

export function tooDeep({ label }: Path): QuickStoreError {
  return new QuickStoreError(
    'LIMIT_EXCEEDED',
    `${label.slice(0, 80)} nests more than ${MAX_NESTING} deep. Use persistent objects for deep structures.`,
  );
}
