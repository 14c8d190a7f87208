/**
 * A stored list: a body that holds its elements end to end, each a scalar or a cell.
 *
 * The application sees `array`, a Proxy. A list has a stamp of its own, so it is the same array
 * however it is reached, and wherever its cell is moved to. Once its cell is overwritten it is
 * detached: a plain array takes its elements, and the Proxy passes everything on to that.
 */
import { copyBytes, viewOf } from '../../core/base/bytes.js';
import { QuickStoreError } from '../../core/base/errors.js';
import type { ObjectId } from '../../core/storage/object-id.js';
import { sizeOfLocated } from '../../core/storage/objects.js';
import { deleted } from '../mapping/handle.js';
import type { Heap } from '../mapping/heap.js';
import { UNMAPPED, type MappedFrame, type Resident } from '../mapping/mapped-frame.js';
import type { Type } from '../schema/types.js';
import { isWorthCaching } from '../values/cell.js';
import { checkElements } from '../values/check.js';
import { widthOf } from '../values/scalars.js';
import { ListCache } from './list-cache.js';
import { createListProxy } from './list-proxy.js';

const MAX_LIST_LENGTH = 2 ** 30;
const MAX_GAP = 2 ** 24;
const IN_A_TREE = -1;

export class StoredList implements Resident {
  private readonly cache = new ListCache(this);
  readonly array = createListProxy(this.cache);
  detached: unknown[] | undefined = undefined;
  /** While `frame` is readable, `cachedLength` and `start` are right. */
  private frame = UNMAPPED;
  private cachedLength = 0;
  private start = 0;
  private readonly width: number;

  constructor(
    private readonly heap: Heap,
    private readonly id: ObjectId,
    private readonly type: Type,
    readonly label: string,
  ) {
    this.width = widthOf(type);
    heap.identities.add(id.stamp, this.array);
  }

  get length(): number {
    if (this.frame.isReadable) return this.cachedLength;
    if (this.detached) return this.detached.length;
    this.readableFrame();
    return this.cachedLength;
  }

  /** Undefined past the end. */
  at(index: number): unknown {
    if (index >= this.length) return undefined;
    if (this.detached) return this.detached[index];
    const { type, label, heap, start } = this;
    if (start === IN_A_TREE) return heap.codec.decode(type, viewOf(this.raw(index, 1)), 0, label);
    return heap.codec.decode(type, this.frame.view, start + index * this.width, label);
  }

  /** As `at`, for an iterator. Only a list that fits one page is cached. */
  readIntoCache(index: number): unknown {
    const value = this.at(index);
    const { cache, frame } = this;
    if (frame === UNMAPPED || this.detached || this.start === IN_A_TREE) return value;
    if (cache.frame === UNMAPPED) {
      cache.length = this.cachedLength;
      cache.fill(undefined).frame = frame;
    }
    if (isWorthCaching(value)) cache[index] = value;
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

  put(index: number, value: unknown): void {
    this.ensureWriting();
    const { heap, type, length } = this;
    if (index >= length) return this.splice(length, 0, [...this.holes(index - length), value]);
    checkElements(heap, type, [value], this.label);
    const old = this.raw(index, 1);
    if (heap.codec.holds(type, viewOf(old), 0, value)) return;

    const bytes = heap.codec.encodeElements(type, [value], this.id.page);
    const frame = this.readableFrame();
    if (this.start === IN_A_TREE) heap.objects.write(this.id, index * this.width, bytes);
    else frame.store(this.start + index * this.width, bytes);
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
      throw new QuickStoreError(
        'LIMIT_EXCEEDED',
        `${this.label} cannot exceed ${MAX_LIST_LENGTH} elements.`,
      );
    }
    const bytes = heap.codec.encodeElements(type, values, this.id.page);
    const old = this.raw(start, deleteCount);
    heap.objects.splice(this.id, start * width, deleteCount * width, bytes);
    this.cache.clear();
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
    this.cache.clear();
  }

  /** Call it just before the body is destroyed. */
  detach(): void {
    const { transactions, identities } = this.heap;
    this.detached = this.slice();
    this.unbind();
    identities.delete(this.id.stamp);
    if (transactions.hasMade(this.id)) return;
    transactions.onRollback(() => {
      this.detached = undefined;
      identities.add(this.id.stamp, this.array);
    });
  }

  unbind(): void {
    this.frame = UNMAPPED;
    this.cache.clear();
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
    this.start = isLarge ? IN_A_TREE : page.dataAt(slot);
    this.frame = page.frame as MappedFrame;
    this.frame.admit(this);
    return this.frame;
  }
}
