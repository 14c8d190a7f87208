/** A stored list: a body that holds its elements end to end, each a scalar or a cell. */
import { copyBytes, viewOf } from '../../../core/base/bytes.js';
import { QuickStoreError } from '../../../core/base/errors.js';
import type { ObjectId } from '../../../core/storage/object-id.js';
import { sizeOfLocated } from '../../../core/storage/objects.js';
import type { Heap } from '../../store/assemble.js';
import { UNMAPPED, type MappedFrame, type Resident } from '../mapped-frame.js';
import { Attachment } from '../../transaction/attachment.js';
import { CELL_BYTES, isWorthCaching } from '../../format/cell.js';
import { checkValue } from '../../transaction/check.js';
import { holds, releaseCells } from '../../transaction/release.js';
import { scalarOf, type Scalar } from '../../format/scalars.js';
import type { Site } from '../../format/path.js';
import { ListCache } from './list-cache.js';
import { createListProxy } from './list-proxy.js';

const MAX_LIST_LENGTH = 2 ** 30;
const MAX_GAP = 2 ** 24;
const IN_A_TREE = -1;

export class StoredList extends Attachment implements Resident {
  readonly cache = new ListCache(this);
  readonly facade = createListProxy(this.cache);
  /** Takes over once it is detached. */
  plain: unknown[] | undefined = undefined;
  /** Goes up whenever the application changes it. */
  changes = 0;
  /** While `frame` is readable, `cachedLength` and `start` are right. */
  private frame = UNMAPPED;
  private cachedLength = 0;
  private start = 0;
  private readonly scalar: Scalar | undefined;

  constructor(
    heap: Heap,
    site: Site,
    private readonly id: ObjectId,
  ) {
    super(heap, site, id.stamp);
    this.scalar = scalarOf(site.element.type);
    this.register(this.cache);
  }

  get length(): number {
    if (this.frame.isReadable) return this.cachedLength;
    if (this.plain) return this.plain.length;
    this.readableFrame();
    return this.cachedLength;
  }

  /** Undefined past the end. */
  at(index: number): unknown {
    if (index >= this.length) return undefined;
    if (this.plain) return this.plain[index];
    if (this.start === IN_A_TREE) return this.decode(viewOf(this.raw(index, 1)), 0, index);
    return this.decode(this.frame.view, this.start + index * this.width, index);
  }

  /** As `at`, for an iterator. Only a list that fits one page is cached. */
  readIntoCache(index: number): unknown {
    const value = this.at(index);
    const { cache, frame } = this;
    if (frame === UNMAPPED || this.plain || this.start === IN_A_TREE) return value;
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
    for (let i = start; i < end; i++) elements.push(this.decode(view, (i - start) * this.width, i));
    return elements;
  }

  /** The values to store. The application's getters may run here, and do anything to the list. */
  checked(values: readonly unknown[]): unknown[] {
    return values.map((value) => checkValue(this.heap, this.site.element, value));
  }

  put(index: number, given: unknown): void {
    this.ensureWriting();
    const { heap, scalar } = this;
    const value = checkValue(heap, this.site.element, given);
    if (this.plain) return void (this.plain[index] = given);
    const { length } = this;
    if (index >= length) return this.splice(length, 0, [...this.holes(index - length), value]);
    const old = this.raw(index, 1);
    if (!scalar && holds(heap, viewOf(old), 0, value)) return;

    heap.client.asOneChange(() => {
      this.changes++;
      const bytes = heap.encoder.elements(this.site.element, [value], this.id.page);
      const frame = this.readableFrame();
      if (this.start === IN_A_TREE) heap.objects.write(this.id, index * this.width, bytes);
      else frame.store(this.start + index * this.width, bytes);
      if (index < this.cache.length) this.cache[index] = undefined;
      if (!scalar) releaseCells(heap, old);
    });
  }

  setLength(wanted: number): void {
    this.ensureWriting();
    const { length } = this;
    if (wanted <= length) this.splice(wanted, length - wanted, []);
    else this.splice(length, 0, this.holes(wanted - length));
  }

  /** The range is within the list, and the values are `checked`. */
  splice(start: number, deleteCount: number, values: readonly unknown[]): void {
    this.ensureWriting();
    const { heap, site, width } = this;
    if (this.length - deleteCount + values.length > MAX_LIST_LENGTH) {
      throw new QuickStoreError(
        'LIMIT_EXCEEDED',
        `${site.label} cannot exceed ${MAX_LIST_LENGTH} elements.`,
      );
    }
    heap.client.asOneChange(() => {
      this.changes++;
      const bytes = heap.encoder.elements(site.element, values, this.id.page);
      const old = this.scalar || deleteCount === 0 ? undefined : this.raw(start, deleteCount);
      heap.objects.splice(this.id, start * width, deleteCount * width, bytes);
      this.cache.clear();
      if (old) releaseCells(heap, old);
    });
  }

  /** Puts the element from `sources[i]` at `i`. Cells move as they are, so values stay themselves. */
  permute(sources: readonly number[]): void {
    this.ensureWriting();
    const { width } = this;
    const old = this.raw(0, sources.length);
    const bytes = new Uint8Array(old.length);
    sources.forEach((source, i) => copyBytes(old, source * width, bytes, i * width, width));
    this.heap.client.asOneChange(() => {
      this.changes++;
      this.heap.objects.write(this.id, 0, bytes);
      this.cache.clear();
    });
  }

  unbind(): void {
    this.frame = UNMAPPED;
    this.cache.clear();
  }

  protected takeContents(): void {
    this.plain = this.slice();
    this.unbind();
  }

  protected dropContents(): void {
    this.plain = undefined;
  }

  private get width(): number {
    return this.scalar ? this.scalar.bytes : CELL_BYTES;
  }

  private decode(view: DataView, at: number, index: number): unknown {
    if (this.scalar) return this.scalar.read(view, at);
    return this.heap.decoder.cell(this.site.element, view, at, this.id, index * CELL_BYTES);
  }

  /** A list has no holes: it can only be lengthened with undefined, where its type allows. */
  private holes(count: number): undefined[] {
    if (count > 0) checkValue(this.heap, this.site.element, undefined);
    if (count > MAX_GAP) {
      throw new QuickStoreError(
        'LIMIT_EXCEEDED',
        `${this.site.label} cannot be lengthened by more than ${MAX_GAP} empty places at once.`,
      );
    }
    return new Array<undefined>(count).fill(undefined);
  }

  private raw(start: number, count: number): Uint8Array {
    this.readableFrame();
    const bytes = Buffer.allocUnsafe(count * this.width);
    this.heap.objects.readInto(this.id, start * this.width, bytes);
    return bytes;
  }

  /** The read fault. */
  private readableFrame(): MappedFrame {
    if (this.heap.makeReadable(this.frame)) return this.frame;
    const located = this.heap.objects.tryLocate(this.id);
    if (!located) throw this.gone();
    const { page, slot, isLarge } = located;
    this.cachedLength = sizeOfLocated(located) / this.width;
    this.start = isLarge ? IN_A_TREE : page.dataAt(slot);
    return (this.frame = (page.frame as MappedFrame).admit(this));
  }
}
