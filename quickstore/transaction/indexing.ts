/** Keeps indexes right as the application's values change, and `unique` kept before they do. */
import type { ObjectId } from '../../core/storage/object-id.js';
import { bufferOf } from '../../core/base/bytes.js';
import type { ClassIndex } from '../records/class-index.js';
import { isSameKey, NOBODY, OPAQUE, type Key } from '../format/keys.js';
import type { Row } from '../format/row.js';
import { isObject, kindOf } from '../format/kinds.js';
import { asStored, type Primitive } from '../format/primitives.js';
import type { Site } from '../format/path.js';
import { MappedField, type MappedClass } from './catalog.js';
import { handleOf } from './handle.js';
import type { Heap } from '../store/assemble.js';

/** What a value would be as a key, once stored. It may be unchecked. */
export function keyOfValue(site: Site, value: unknown): Key {
  if (typeof value === 'symbol' || typeof value === 'function') return OPAQUE;
  if (!isObject(value)) return asStored(site.type, value as Primitive);
  const stamp = handleOf(value)?.stamp;
  if (stamp) return { stamp };
  const kind = kindOf(value);
  if (kind === 'date') return new Date((value as Date).getTime());
  if (kind === 'bytes') return value instanceof Uint8Array ? value : new Uint8Array(value as never);
  return kind === 'instance' ? NOBODY : OPAQUE;
}

type ValueOf = (name: string) => unknown;

export class Indexing {
  /**
   * Objects made with `new` enter indexes only at commit, which is when `unique` is sure to hold.
   * These hints, from keys to the objects that had them when added, catch most violations sooner.
   */
  private readonly claims = new Map<ClassIndex, Map<string, object>>();

  constructor(private readonly heap: Heap) {}

  /** Has `apply` give the site a new value. If the site is a field of `owner`, its indexes follow. */
  change(owner: ObjectId, site: Site, value: unknown, apply: () => void): void {
    const { records, client } = this.heap;
    if (!(site instanceof MappedField) || !site.isIndexed) return client.asOneChange(apply);
    records.lateEntries.settle();
    const row = owner as Row;
    const key = keyOfValue(site, value);
    const indexes = isSameKey(key, records.keyOf(row, site.name)) ? [] : site.indexes;
    for (const index of indexes) {
      const keys = index.stored.fields.map((name) =>
        name === site.name ? key : records.keyOf(row, name),
      );
      this.checkFree(index, keys, this.heap.objectAt(row));
    }
    client.asOneChange(() => {
      const stale = indexes.map((index) => index.entry(records.keysOf(row, index), row));
      // First, while the page is still as an update hook left it.
      apply();
      indexes.forEach((index, i) => index.isUnbuilt || index.entries.remove(stale[i]));
      records.reindex(row, 'insert', indexes);
    });
  }

  /** Throws unless an object with these values could be indexed. */
  checkNew(mapped: MappedClass, valueOf: ValueOf, object?: object): void {
    for (const index of mapped.layout.indexes) {
      this.checkFree(index, keysOf(mapped, index, valueOf), object);
    }
  }

  claim(mapped: MappedClass, object: object): void {
    for (const index of mapped.layout.indexes) {
      const keys = keysOf(mapped, index, (name) => Reflect.get(object, name));
      if (!index.reserves(keys)) continue;
      if (!this.claims.has(index)) this.claims.set(index, new Map());
      this.claims.get(index)!.set(textOf(index, keys), object);
    }
  }

  clearClaims(): void {
    if (this.claims.size > 0) this.claims.clear();
  }

  private checkFree(index: ClassIndex, keys: Key[], object: object | undefined): void {
    index.checkFree(keys, handleOf(object)?.stamp ?? NOBODY.stamp);
    const rival = this.claims.get(index)?.get(textOf(index, keys));
    const mapped = rival && rival !== object && this.heap.intake.classOfUnwritten(rival);
    if (!mapped || !index.reserves(keys)) return;
    const rivalKeys = keysOf(mapped, index, (name) => Reflect.get(rival, name));
    if (rivalKeys.every((key, i) => isSameKey(key, keys[i]))) throw index.violation(keys);
  }
}

function keysOf(mapped: MappedClass, index: ClassIndex, valueOf: ValueOf): Key[] {
  return index.stored.fields.map((name) => keyOfValue(mapped.field(name), valueOf(name)));
}

function textOf(index: ClassIndex, keys: Key[]): string {
  return bufferOf(index.prefix(keys)).toString('latin1');
}
