/** An index of keys and values. An entry is the key's hash, if it is hashed; the key; the value. */
import { compareBytes, copyBytes } from '../../base/bytes.js';
import { QuickStoreError } from '../../base/errors.js';
import { hashOf } from '../../base/hash.js';
import { Sorter, type SortSpace } from '../../sort/external-sort.js';
import type { ObjectId } from '../object-id.js';
import type { Storage } from '../storage.js';
import type { Span } from './btree.js';
import { HASH_BYTES } from './buckets.js';
import { EntrySet } from './entry-set.js';
import {
  commonPrefixLength,
  KEY_CODECS,
  MAX_ENCODED_KEY_BYTES,
  pastPrefix,
  type KeyCodec,
  type KeyTypes,
} from './keys.js';
import { loadOf } from './node.js';

/** The header records a type by its place here. */
export const KEY_TYPES = [
  'number',
  'bigint',
  'string',
  'bytes',
] as const satisfies (keyof KeyTypes)[];

export const MAX_VALUE_BYTES = 8192;

const NO_VALUE = new Uint8Array(0);
const SCRATCH = new Uint8Array(HASH_BYTES + MAX_ENCODED_KEY_BYTES + MAX_VALUE_BYTES);

interface Bounds<Key> {
  gt?: Key;
  gte?: Key;
  lt?: Key;
  lte?: Key;
}

/** Callers check keys and values. */
export class KeyedIndex<Key> {
  readonly entries: EntrySet;
  readonly codec: KeyCodec<Key>;
  private readonly keyAt: number;

  constructor(
    private readonly storage: Storage,
    id: ObjectId,
  ) {
    this.entries = new EntrySet(storage, id);
    this.codec = KEY_CODECS[
      KEY_TYPES[this.entries.header.keyType]
    ] as KeyCodec<unknown> as KeyCodec<Key>;
    this.keyAt = this.entries.header.isHashed ? HASH_BYTES : 0;
  }

  insert(key: Key, value: Uint8Array): boolean {
    if (this.entries.header.isUnique) this.refuseIfPresent(key);
    return this.entries.insert(this.encode(key, value));
  }

  remove(key: Key, value: Uint8Array): boolean {
    return this.entries.remove(this.encode(key, value));
  }

  get(key: Key): Uint8Array[] {
    const span = this.spanOf(key);
    return Array.from(this.entries.scan(span), (entry) => entry.slice(span.low.length));
  }

  *range(
    { gt, gte, lt, lte }: Bounds<Key>,
    reverse: boolean,
  ): Generator<[Key, Uint8Array], undefined> {
    const span = (key: Key | undefined): Span => (key === undefined ? {} : this.spanOf(key));
    const low = tighter(span(gt).high, span(gte).low, 1);
    const high = tighter(span(lt).low, span(lte).high, -1);
    for (const entry of this.entries.scan({ low, high }, reverse)) yield this.decode(entry);
    return undefined;
  }

  /** Sorts and checks all the pairs before the first change. An empty index is built bottom up. */
  load(eachPair: (add: (key: Key, value: Uint8Array) => void) => void, space: SortSpace): void {
    const { entries } = this;
    let entry = SCRATCH;
    let loadBytes = 0;
    Sorter.using(space, undefined, (sorter) => {
      eachPair((key, value) => {
        const length = this.encodeInScratch(key, value);
        if (length !== entry.length) entry = SCRATCH.subarray(0, length);
        sorter.add(entry);
        loadBytes += loadOf(entry);
      });
      const sorted = sorter.finish();
      const isEmpty = !entries.hasAny({});
      if (entries.header.isUnique) this.refuseRepeats(sorted, isEmpty);
      this.storage.client.asOneChange(() => {
        if (isEmpty) entries.build(sorted, loadBytes);
        else for (const next of sorted) entries.insert(next);
      });
    });
  }

  encode(key: Key, value: Uint8Array = NO_VALUE): Uint8Array {
    const entry = new Uint8Array(this.encodeInScratch(key, value));
    copyBytes(SCRATCH, 0, entry, 0, entry.length);
    return entry;
  }

  decode(entry: Uint8Array): [Key, Uint8Array] {
    const { key, end } = this.codec.read(entry, this.keyAt);
    return [key, entry.slice(end)];
  }

  haveSameKey(a: Uint8Array, b: Uint8Array): boolean {
    return commonPrefixLength(a, b) >= this.codec.read(a, this.keyAt).end;
  }

  private refuseRepeats(sorted: Iterable<Uint8Array>, isEmpty: boolean): void {
    let last: Uint8Array | undefined;
    for (const entry of sorted) {
      if (last && this.haveSameKey(last, entry)) throw duplicate(this.decode(entry)[0]);
      if (!isEmpty) this.refuseIfPresent(this.decode(entry)[0]);
      last = entry;
    }
  }

  /** Returns the entry's length. */
  private encodeInScratch(key: Key, value: Uint8Array): number {
    const { keyAt } = this;
    const end = this.codec.write(key, SCRATCH, keyAt);
    if (keyAt > 0) {
      const hash = hashOf(SCRATCH, keyAt, end);
      for (let i = 0; i < HASH_BYTES; i++) SCRATCH[i] = hash >>> (24 - 8 * i);
    }
    copyBytes(value, 0, SCRATCH, end, value.length);
    return end + value.length;
  }

  private refuseIfPresent(key: Key): void {
    if (this.entries.hasAny(this.spanOf(key))) throw duplicate(key);
  }

  private spanOf(key: Key): Required<Span> {
    const low = this.encode(key);
    return { low, high: pastPrefix(low) };
  }
}

function tighter(
  a: Uint8Array | undefined,
  b: Uint8Array | undefined,
  sign: 1 | -1,
): Uint8Array | undefined {
  return a && b ? (sign * compareBytes(a, b) > 0 ? a : b) : (a ?? b);
}

function duplicate(key: unknown): QuickStoreError {
  const shown = JSON.stringify(String(key).slice(0, 60));
  return new QuickStoreError(
    'UNIQUE_VIOLATION',
    `A unique index cannot hold the key ${shown} twice.`,
  );
}
