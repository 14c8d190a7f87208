import { blobOf, type LargeObject } from '../binding/large-object.js';
import type { Pieces } from './blobs/pieces.js';
import { defineValue, type ObjectKind } from '../format/kinds.js';
import { itemsOf } from './plain-walk.js';

/** What a plain collection, date, array of bytes or blob held at one moment. */
export class Memento {
  private readonly items: ArrayLike<unknown>;
  /** A blob lets go of these when it is stored, and a rollback gives them back to it. */
  private readonly pieces: Pieces | undefined;

  constructor(
    private readonly value: object,
    private readonly kind: ObjectKind,
  ) {
    this.pieces = kind === 'blob' ? blobOf(value as LargeObject).unstored : undefined;
    const items = this.currentItems();
    this.items =
      kind === 'bytes' ? new Uint8Array(value as Uint8Array) : Array.prototype.slice.call(items);
  }

  get isCurrent(): boolean {
    const { items } = this;
    if (this.kind === 'date') return Object.is((this.value as Date).getTime(), items[0]);
    const current = this.currentItems();
    if (current.length !== items.length) return false;
    for (let i = 0; i < items.length; i++) if (!Object.is(current[i], items[i])) return false;
    return true;
  }

  /** It passes over what has been frozen since. */
  restore(): void {
    if (this.isCurrent) return;
    const { value, kind } = this;
    const items = this.items as never[];
    const eachPair = (put: (key: never, inner: never) => unknown): void => {
      for (let i = 0; i < items.length; i += 2) put(items[i], items[i + 1]);
    };
    switch (kind) {
      case 'date':
        return void (value as Date).setTime(items[0]);
      case 'blob':
        return this.pieces?.reset(items);
      case 'set':
        (value as Set<unknown>).clear();
        return items.forEach((item) => (value as Set<unknown>).add(item));
      case 'map':
        (value as Map<unknown, unknown>).clear();
        return eachPair((key, inner) => (value as Map<unknown, unknown>).set(key, inner));
      case 'dictionary':
        for (const key of Object.keys(value)) Reflect.deleteProperty(value, key);
        return eachPair((key, inner) => defineValue(value, key, inner));
      default:
        if (kind === 'list') Reflect.set(value, 'length', items.length);
        for (let i = 0; i < items.length; i++) Reflect.set(value, i, items[i]);
    }
  }

  private currentItems(): ArrayLike<unknown> {
    const { value, kind } = this;
    if (kind === 'date') return [(value as Date).getTime()];
    if (kind === 'blob') return this.pieces?.pieces ?? [];
    return kind === 'bytes' ? (value as Uint8Array) : itemsOf(value, kind);
  }
}
