/**
 * A stored list: a body that holds its elements end to end, each a scalar or a cell.
 *
 * The application sees `array`, a Proxy. A list has a stamp of its own, so it is the same array
 * however it is reached, and wherever its cell is moved to. Once its cell is overwritten it is
 * detached: the Proxy's target takes its elements, and it goes on as a plain array.
 */
import { copyBytes, viewOf } from '../../core/base/bytes.js';
import { QuickStoreError } from '../../core/base/errors.js';
import type { ObjectId } from '../../core/storage/object-id.js';
import { sizeOfLocated } from '../../core/storage/objects.js';
import { deleted } from '../mapping/handle.js';
import type { Heap } from '../mapping/heap.js';
import { UNMAPPED, type MappedFrame, type Resident } from '../mapping/mapped-frame.js';
import type { Type } from '../schema/types.js';
import { checkElements } from '../values/check.js';
import { widthOf } from '../values/scalars.js';
import { ListProxy } from './list-proxy.js';

const MAX_LIST_LENGTH = 2 ** 32 - 1;
const MAX_GAP = 2 ** 24;
const NOTHING_CACHED: unknown[] = [];
const IN_A_TREE = -1;

export class StoredList implements Resident {
  readonly array: unknown[];
  /** While `frame` is readable, `cachedLength` is right, and so is what `cache` holds. */
  frame = UNMAPPED;
  cachedLength = 0;
  /** The objects and lists among the elements that have been read, if the list fits one page. */
  cache = NOTHING_CACHED;
  private isAttached = true;
  private at = 0;
  private readonly width: number;
  private readonly proxy: ListProxy;

  constructor(
    private readonly heap: Heap,
    private readonly id: ObjectId,
    private readonly type: Type,
    readonly label: string,
  ) {
    this.width = widthOf(type);
    this.proxy = new ListProxy(this);
    this.array = this.proxy.array;
    heap.identities.add(id.stamp, this.array);
  }

  get length(): number {
    if (this.frame.isReadable) return this.cachedLength;
    if (!this.isAttached) return this.array.length;
    this.readableFrame();
    return this.cachedLength;
  }

  /** Undefined past the end. */
  get(index: number): unknown {
    if (index >= this.length) return undefined;
    if (!this.isAttached) return this.array[index];
    if (index < this.cache.length && this.cache[index] !== undefined) return this.cache[index];

    const { type, label, heap } = this;
    if (this.at === IN_A_TREE) return heap.codec.decode(type, viewOf(this.raw(index, 1)), 0, label);
    const value = heap.codec.decode(type, this.frame.view, this.at + index * this.width, label);
    if (typeof value === 'object' && this.frame !== UNMAPPED) {
      if (this.cache === NOTHING_CACHED) this.cache = Array.from({ length: this.cachedLength });
      this.cache[index] = value;
    }
    return value;
  }

  slice(start = 0, end = this.length): unknown[] {
    const view = viewOf(this.raw(start, end - start));
    const elements: unknown[] = [];
    for (let at = 0; at < view.byteLength; at += this.width) {
      elements.push(this.heap.codec.decode(this.type, view, at, this.label));
    }
    return elements;
  }

  /** Throws unless the list may be changed now. */
  ensureWriting(): void {
    this.heap.transactions.ensureWriting(this.label);
  }

  set(index: number, value: unknown): void {
    this.ensureWriting();
    const { heap, type, length } = this;
    if (index >= length) return this.splice(length, 0, [...this.holes(index - length), value]);
    checkElements(heap, type, [value], this.label);
    const old = this.raw(index, 1);
    if (heap.codec.holds(type, viewOf(old), 0, value)) return;

    const bytes = heap.codec.encodeElements(type, [value], this.id.page);
    const frame = this.readableFrame();
    if (this.at === IN_A_TREE) heap.objects.write(this.id, index * this.width, bytes);
    else frame.store(this.at + index * this.width, bytes);
    if (index < this.cache.length) this.cache[index] = undefined;
    heap.codec.release(type, old);
  }

  setLength(wanted: number): void {
    this.ensureWriting();
    const { length } = this;
    if (wanted <= length) this.splice(wanted, length - wanted, []);
    else this.splice(length, 0, this.holes(wanted - length));
  }

  /** The range is within the list. A refused value leaves the list as it was. */
  splice(start: number, deleteCount: number, values: readonly unknown[]): void {
    this.ensureWriting();
    const { heap, type, width } = this;
    checkElements(heap, type, values, this.label);
    if (this.length - deleteCount + values.length > MAX_LIST_LENGTH) {
      throw new QuickStoreError('LIMIT_EXCEEDED', `${this.label} would be too long for an array.`);
    }
    const bytes = heap.codec.encodeElements(type, values, this.id.page);
    const old = this.raw(start, deleteCount);
    heap.objects.splice(this.id, start * width, deleteCount * width, bytes);
    this.cache = NOTHING_CACHED;
    heap.codec.release(type, old);
  }

  /** Puts the element from `sources[i]` at `i`. Cells move as they are, so lists stay themselves. */
  permute(sources: readonly number[]): void {
    this.ensureWriting();
    const { width } = this;
    const old = this.raw(0, sources.length);
    const bytes = new Uint8Array(old.length);
    sources.forEach((source, i) => copyBytes(old, source * width, bytes, i * width, width));
    this.heap.objects.write(this.id, 0, bytes);
    this.cache = NOTHING_CACHED;
  }

  /** Call it just before the body is destroyed. */
  detach(): void {
    const { transactions, identities } = this.heap;
    this.proxy.detach(this.slice());
    this.isAttached = false;
    this.unbind();
    identities.delete(this.id.stamp);
    if (transactions.hasMade(this.id)) return;
    transactions.onRollback(() => {
      if (!ListProxy.reattach(this.proxy)) return;
      this.isAttached = true;
      identities.add(this.id.stamp, this.array);
    });
  }

  unbind(): void {
    this.frame = UNMAPPED;
    this.cache = NOTHING_CACHED;
  }

  /** A list has no holes: it can only be lengthened with undefined, where its type allows. */
  private holes(count: number): undefined[] {
    if (count > 0) checkElements(this.heap, this.type, [undefined], this.label);
    if (count > MAX_GAP) {
      throw new QuickStoreError(
        'LIMIT_EXCEEDED',
        `${this.label} cannot be lengthened by more than ${MAX_GAP} empty places at once.`,
      );
    }
    return new Array<undefined>(count).fill(undefined);
  }

  private raw(start: number, count: number): Uint8Array {
    this.readableFrame();
    return this.heap.objects.read(this.id, start * this.width, count * this.width);
  }

  /** The read fault. */
  private readableFrame(): MappedFrame {
    if (this.frame.isReadable) return this.frame;
    const { heap } = this;
    heap.transactions.ensureReading();
    if (this.frame !== UNMAPPED) {
      heap.client.touch(this.frame);
      return this.frame;
    }
    const located = heap.objects.tryLocate(this.id);
    if (!located) throw deleted(`This list, ${this.label},`);
    const { page, slot, isLarge } = located;
    this.cachedLength = sizeOfLocated(located) / this.width;
    this.at = isLarge ? IN_A_TREE : page.dataAt(slot);
    this.frame = page.frame as MappedFrame;
    this.frame.admit(this);
    return this.frame;
  }
}
