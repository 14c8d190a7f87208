/**
 * Describes binary layouts, so that one description gives the encoder, the decoder and the type.
 * A decoder trusts nothing: it takes no more memory than a small multiple of what it was sent.
 */
import { bufferOf, getUint64, setUint64, viewOf } from '../../base/bytes.js';
import { demand } from '../../base/errors.js';

export interface Codec<T> {
  write(output: Output, value: T): void;
  read(input: Input): T;
}

export type Decoded<C> = C extends Codec<infer T> ? T : never;

export class Output {
  bytes = Buffer.allocUnsafe(256);
  view = viewOf(this.bytes);
  length = 0;

  /** Returns where the room starts. Call it before using `bytes` or `view`, which it may replace. */
  reserve(count: number): number {
    if (this.length + count > this.bytes.length) {
      const larger = Buffer.allocUnsafe(Math.max(2 * this.bytes.length, this.length + count + 256));
      larger.set(this.bytes.subarray(0, this.length));
      this.view = viewOf((this.bytes = larger));
    }
    return (this.length += count) - count;
  }
}

export class Input {
  readonly view: DataView;
  private at = 0;

  constructor(readonly bytes: Uint8Array) {
    this.view = viewOf(bytes);
  }

  get remaining(): number {
    return this.bytes.length - this.at;
  }

  /** Returns where the bytes start. */
  take(count: number): number {
    demand(count <= this.remaining, 'a message is as long as its fields');
    return (this.at += count) - count;
  }
}

function integer(
  width: number,
  set: (view: DataView, at: number, value: number) => void,
  get: (view: DataView, at: number) => number,
): Codec<number> {
  return {
    write(output, value) {
      const at = output.reserve(width);
      set(output.view, at, value);
    },
    read: (input) => get(input.view, input.take(width)),
  };
}

const u8 = integer(
  1,
  (view, at, value) => view.setUint8(at, value),
  (view, at) => view.getUint8(at),
);

export const u32 = integer(
  4,
  (view, at, value) => view.setUint32(at, value, true),
  (view, at) => view.getUint32(at, true),
);

export const u64 = where(
  integer(8, setUint64, getUint64),
  Number.isSafeInteger,
  'a u64 is below 2^53',
);

export function where<T>(codec: Codec<T>, isValid: (value: T) => boolean, rule: string): Codec<T> {
  return mapped(
    codec,
    (value) => (demand(isValid(value), rule), value),
    (value) => value,
  );
}

export function mapped<A, B>(codec: Codec<A>, from: (a: A) => B, to: (b: B) => A): Codec<B> {
  return {
    write: (output, value) => codec.write(output, to(value)),
    read: (input) => from(codec.read(input)),
  };
}

/** A u8: its place in the list. */
export function oneOf<const T>(choices: readonly T[]): Codec<T> {
  return mapped(
    where(u8, (index) => index < choices.length, 'a choice is one of those listed'),
    (index) => choices[index],
    (value) => choices.indexOf(value),
  );
}

export const flag = oneOf([false, true]);

/** What is read is a view of the message, and no copy. */
export function fixedBytes(length: number): Codec<Uint8Array> {
  return {
    write(output, value) {
      const at = output.reserve(length);
      output.bytes.set(value, at);
    },
    read(input) {
      const at = input.take(length);
      return input.bytes.subarray(at, at + length);
    },
  };
}

/** A u32 length, then that many. */
export const bytes: Codec<Uint8Array> = {
  write(output, value) {
    u32.write(output, value.length);
    fixedBytes(value.length).write(output, value);
  },
  read: (input) => fixedBytes(u32.read(input)).read(input),
};

export function encoded(codec: Codec<Uint8Array>, encoding: BufferEncoding): Codec<string> {
  return mapped(
    codec,
    (value) => bufferOf(value).toString(encoding),
    (value) => Buffer.from(value, encoding),
  );
}

export const text = encoded(bytes, 'utf8');

/** A u32 count, then that many. */
export function list<T>(item: Codec<T>): Codec<readonly T[]> {
  return {
    write(output, values) {
      u32.write(output, values.length);
      for (const value of values) item.write(output, value);
    },
    read(input) {
      const count = u32.read(input);
      demand(count <= input.remaining, 'a list fits its message');
      return Array.from({ length: count }, () => item.read(input));
    },
  };
}

type Fields = Record<string, Codec<unknown>>;
type Values<F extends Fields> = { readonly [Name in keyof F]: Decoded<F[Name]> };

/** Its fields, in order. */
export function record<F extends Fields>(fields: F): Codec<Values<F>> {
  const entries = Object.entries(fields);
  return {
    write(output, value) {
      for (const [name, codec] of entries) codec.write(output, value[name]);
    },
    read(input) {
      const value: Record<string, unknown> = {};
      for (const [name, codec] of entries) value[name] = codec.read(input);
      return value as Values<F>;
    },
  };
}

type Tagged<Cases extends Record<string, Fields>> = {
  [Type in keyof Cases]: { readonly type: Type } & Values<Cases[Type]>;
}[keyof Cases];

/** A u8 for the case, by its place in the list, then the fields of that case. */
export function variant<Cases extends Record<string, Fields>>(cases: Cases): Codec<Tagged<Cases>> {
  const tag = oneOf(Object.keys(cases));
  const bodies = new Map(Object.entries(cases).map(([type, fields]) => [type, record(fields)]));
  return {
    write(output, value) {
      tag.write(output, value.type as string);
      bodies.get(value.type as string)!.write(output, value);
    },
    read(input) {
      const type = tag.read(input);
      return Object.assign(bodies.get(type)!.read(input), { type }) as Tagged<Cases>;
    },
  };
}
