import { QuickStoreError } from '../../core/base/errors.js';
import type { Key } from '../format/keys.js';
import { asStored } from '../format/primitives.js';
import { scalarOf } from '../format/scalars.js';
import { describeType, type StoredType } from '../format/stored-type.js';
import { allowsNull, required } from '../format/types.js';

/** Each value of the type that someone's text could mean. It throws if there is none. */
export function readingsOf(text: string, declared: StoredType, label: string): Key[] {
  const type = required(declared);
  const may = (kind: StoredType['kind']): boolean => type.kind === 'any' || type.kind === kind;
  const primitives: Key[] = [text];
  if (text === 'true' || text === 'false') primitives.push(text === 'true');
  if (text === 'NaN' || (text.trim() !== '' && !Number.isNaN(Number(text))))
    primitives.push(Number(text));
  if (/^-?\d+n?$/.test(text)) primitives.push(BigInt(text.replace('n', '')));
  const keys: Key[] = primitives
    .filter((value) =>
      type.kind === 'enum'
        ? type.values.includes(value as string)
        : (scalarOf(type)?.accepts(value) ?? may(typeof value as 'string')),
    )
    .map((value) => asStored(required(type).kind, value));
  if (allowsNull(declared) && /^(null|undefined)$/.test(text))
    keys.push(text === 'null' ? null : undefined);
  if (may('ref') && /^\d{1,15}$/.test(text)) keys.push({ stamp: Number(text) });
  if (may('date') && /^\d{4}-\d\d-\d\d/.test(text) && !Number.isNaN(Date.parse(text)))
    keys.push(new Date(text));
  if (keys.length > 0) return keys;
  throw new QuickStoreError(
    'INVALID_VALUE',
    `${label} is ${describeType(declared)}, and cannot equal ${text}.`,
  );
}
