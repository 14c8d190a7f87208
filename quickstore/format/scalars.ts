/** The types that have a fixed width, and are read and written in place. All others take a cell. */
import { CELL_BYTES } from './cell.js';
import type { ScalarKind, Type } from './types.js';

export interface Scalar {
  readonly bytes: number;
  /** Completes "must be …". */
  readonly expected: string;
  accepts(value: unknown): boolean;
  read(view: DataView, at: number): unknown;
  write(view: DataView, at: number, value: never): void;
  /** The same three as JavaScript source, over `view`, `at` and `value`, for generated accessors. */
  readonly source: { readonly accepts: string; readonly read: string; readonly write: string };
}

type ViewType = 'Int8' | 'Int16' | 'Int32' | 'Uint8' | 'Uint16' | 'Uint32' | 'Float32' | 'Float64';

function numeric(
  viewType: ViewType,
  bytes: number,
  expected: string,
  accepts: (value: number) => boolean,
  acceptsSource: string,
): Scalar {
  const get = `get${viewType}` as const;
  const set = `set${viewType}` as const;
  return {
    bytes,
    expected,
    accepts: (value) => typeof value === 'number' && accepts(value),
    read: (view, at) => view[get](at, true),
    write: (view, at, value: number) => view[set](at, value, true),
    source: {
      accepts: `typeof value === 'number' && ${acceptsSource}`,
      read: `view.${get}(at, true)`,
      write: `view.${set}(at, value, true)`,
    },
  };
}

function integer(bits: 8 | 16 | 32, isSigned: boolean): Scalar {
  const min = isSigned ? -(2 ** (bits - 1)) : 0;
  const max = min + 2 ** bits - 1;
  return numeric(
    `${isSigned ? 'Int' : 'Uint'}${bits}`,
    bits / 8,
    `a whole number from ${min} to ${max}`,
    (value) => Number.isInteger(value) && value >= min && value <= max,
    `(value ${bits < 32 ? `<< ${32 - bits}` : ''} ${isSigned ? '>>' : '>>>'} ${32 - bits}) === value`,
  );
}

const SCALARS: Record<ScalarKind, Scalar> = {
  boolean: {
    bytes: 1,
    expected: 'a boolean',
    accepts: (value) => typeof value === 'boolean',
    read: (view, at) => view.getUint8(at) !== 0,
    write: (view, at, value: boolean) => view.setUint8(at, value ? 1 : 0),
    source: {
      accepts: "typeof value === 'boolean'",
      read: 'view.getUint8(at) !== 0',
      write: 'view.setUint8(at, value ? 1 : 0)',
    },
  },
  number: numeric('Float64', 8, 'a number', () => true, 'true'),
  float32: numeric(
    'Float32',
    4,
    'a number within the range of a 32-bit float',
    (value) => Number.isFinite(Math.fround(value)) === Number.isFinite(value),
    'Number.isFinite(Math.fround(value))',
  ),
  int8: integer(8, true),
  int16: integer(16, true),
  int32: integer(32, true),
  uint8: integer(8, false),
  uint16: integer(16, false),
  uint32: integer(32, false),
  int64: {
    bytes: 8,
    expected: 'a bigint that fits in 64 bits',
    accepts: (value) => typeof value === 'bigint' && BigInt.asIntN(64, value) === value,
    read: (view, at) => view.getBigInt64(at, true),
    write: (view, at, value: bigint) => view.setBigInt64(at, value, true),
    source: {
      accepts: "typeof value === 'bigint' && BigInt.asIntN(64, value) === value",
      read: 'view.getBigInt64(at, true)',
      write: 'view.setBigInt64(at, value, true)',
    },
  },
};

export function scalarOf(type: Pick<Type, 'kind'>): Scalar | undefined {
  return SCALARS[type.kind as ScalarKind];
}

/** The bytes that a value of the type takes in a record or a list. */
export function widthOf(type: Pick<Type, 'kind'>): number {
  return scalarOf(type)?.bytes ?? CELL_BYTES;
}
