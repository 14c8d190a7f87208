import { QuickStoreError } from '../base/errors.js';
import { oneOf, readOptions, type Rule, type Rules } from '../base/options.js';
import { KeyedIndex, MAX_VALUE_BYTES } from '../storage/index/keyed-index.js';
import { MAX_KEY_LENGTH } from '../storage/index/keys.js';
import type { ObjectId } from '../storage/object-id.js';
import { checkData, checkIterable, invalid, tooLong } from '../base/arguments.js';
import type { TransactionScope } from './transaction-scope.js';
import type { Index, IndexKey, RangeOptions } from './types.js';

const BOUND: Rule<unknown> = {
  fallback: undefined,
  expected: 'a key',
  accepts: (key) => key !== null,
};
const RANGE_RULES: Rules<RangeOptions<unknown>> = {
  gt: BOUND,
  gte: BOUND,
  lt: BOUND,
  lte: BOUND,
  reverse: oneOf([true, false], false),
};

export class OpenIndex<Key extends IndexKey> implements Index<Key> {
  readonly #scope: TransactionScope;
  readonly #text: string;
  readonly #id: ObjectId;
  readonly #index: KeyedIndex<Key>;

  constructor(scope: TransactionScope, id: string) {
    this.#scope = scope;
    this.#text = id;
    this.#id = scope.header('index', id);
    this.#index = new KeyedIndex(scope.storage, this.#id);
  }

  insert(key: Key, value: Uint8Array): boolean {
    return this.#scope.change(() => this.#live().insert(this.#key(key), checkValue(value)));
  }

  remove(key: Key, value: Uint8Array): boolean {
    return this.#scope.change(() => this.#live().remove(this.#key(key), checkValue(value)));
  }

  get(key: Key): Uint8Array[] {
    return this.#live().get(this.#key(key));
  }

  range(options?: RangeOptions<Key>): IterableIterator<[Key, Uint8Array]> {
    const index = this.#live();
    const { reverse, ...bounds } = readOptions(options, RANGE_RULES as Rules<RangeOptions<Key>>);
    for (const bound of Object.values(bounds)) {
      if (bound === undefined) continue;
      this.#key(bound);
      if (!index.entries.header.isHashed) continue;
      throw new QuickStoreError(
        'INVALID_OPTION',
        'A hash index has no order, so it takes no bounds.',
      );
    }
    return this.#scope.guarded(index.range(bounds, reverse), () => this.#live());
  }

  load(pairs: Iterable<readonly [Key, Uint8Array]>): void {
    this.#scope.change(() => {
      const index = this.#live();
      checkIterable('pairs', pairs);
      index.load((add) => {
        for (const pair of pairs) {
          if (!Array.isArray(pair)) throw invalid('pair', 'an array of a key and a value', pair);
          add(this.#key(pair[0]), checkValue(pair[1]));
        }
        this.#scope.change(() => this.#live()); // The caller's iterator may have done anything.
      }, this.#scope.volume.sortSpace);
    });
  }

  #live(): KeyedIndex<Key> {
    if (!this.#scope.isHeader('index', this.#id)) this.#scope.header('index', this.#text);
    return this.#index;
  }

  #key(key: unknown): Key {
    const { codec } = this.#index;
    if (!codec.accepts(key)) throw invalid('key', codec.expected, key);
    if (!codec.isTooLong(key)) return key;
    throw tooLong('key', `${MAX_KEY_LENGTH} ${typeof key === 'string' ? 'characters' : 'bytes'}`);
  }
}

function checkValue(value: unknown): Uint8Array {
  return checkData(value, 'value', MAX_VALUE_BYTES);
}
