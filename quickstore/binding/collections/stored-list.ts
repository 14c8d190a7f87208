/** A stored list: a body that holds its elements end to end, each a scalar or a cell. */
import { copyBytes, viewOf } from '../../../core/base/bytes.js';
import { QuickStoreError } from '../../../core/base/errors.js';
import { CELL_BYTES } from '../../format/cell.js';
import type { Path } from '../../format/path.js';
import { isObject } from '../../format/properties.js';
import type { Scalar } from '../../format/scalars.js';
import type { Location } from '../../records/bodies.js';
import type { Anchor } from '../../transaction/anchor.js';
import type { Cells } from '../facade.js';
import { UNMAPPED, type MappedFrame } from '../mapped-frame.js';
import { CachedBody } from './cached-body.js';
import type { ListAccess } from './list-access.js';
import { ListCache } from './list-cache.js';
import { createListProxy } from './list-proxy.js';

const MAX_LIST_LENGTH = 2 ** 30;
const MAX_GAP = 2 ** 24;

export class StoredList extends CachedBody implements ListAccess {
  /** For a list that is not in a tree, it takes the place of the cached cells. */
  readonly cache: ListCache = new ListCache(this);
  readonly facade = createListProxy(this.cache);
  plain: unknown[] | undefined = undefined;
  changes = 0;
  /** Right while `frame` is readable. */
  private cachedLength = 0;
  private isInTree = false;

  constructor(cells: Cells, anchor: Anchor) {
    super(cells, anchor);
    this.register(this.cache);
  }

  get length(): number {
    if (this.frame.isReadable) return this.cachedLength;
    if (this.plain) return this.plain.length;
    this.ensureReadable();
    return this.cachedLength;
  }

  at(index: number): unknown {
    if (index >= this.length) return undefined;
    if (this.plain) return this.plain[index];
    const { cache } = this;
    const { element } = this.anchor.path;
    const cached = cache.frame === UNMAPPED ? this.cachedAt(index) : cache[index];
    if (cached !== undefined) return cached;
    if (this.isInTree) return this.valueAt(index, element, element.width);

    const { view, at } = this.locate();
    const value = this.decode(element, view!, at + index * element.width, index);
    const { frame } = this;
    if (frame === UNMAPPED) return value;
    if (cache.frame === UNMAPPED) cache.open(frame, this.cachedLength);
    if (this.parts.loans.mayCache(value, this)) cache[index] = value;
    return value;
  }

  slice(start = 0, end = this.length): unknown[] {
    const view = viewOf(this.raw(start, end - start));
    const elements: unknown[] = [];
    for (let i = start; i < end; i++)
      elements.push(this.decode(this.path.element, view, (i - start) * this.width, i));
    return elements;
  }

  accepted(values: readonly unknown[]): unknown[] {
    const accepted = values.map((value) =>
      this.plain ? value : this.accept(this.path.element, value),
    );
    return this.plain ? [...values] : accepted;
  }

  put(index: number, given: unknown): void {
    this.ensureWriting();
    const { records, encoder, values, termCounts } = this.parts;
    const { anchor, width } = this;
    const mayHold = isObject(given) && !this.scalar && index < this.length;
    if (mayHold && values.holds(viewOf(this.raw(index, 1)), 0, given)) return;
    const [value] = this.accepted([given]);
    const holes = this.holes(index - this.length);
    if (this.plain) return void (this.plain[index] = given);
    if (index >= this.length) return this.splice(this.length, 0, [...holes, value]);

    const old = this.scalar ? undefined : this.raw(index, 1);
    records.client.asOneChange(() => {
      this.changes++;
      termCounts.countRange(anchor, -1, index * width, (index + 1) * width);
      const bytes = encoder.run(anchor, index * width, [value]);
      const { frame, view, at } = this.locate();
      if (view === frame.view) (frame as MappedFrame).store(at + index * width, bytes);
      else records.bodies.write(anchor, index * width, bytes);
      this.forgetAt(index);
      if (index < this.cache.length) this.cache[index] = undefined;
      if (old) this.release(old);
      termCounts.countRange(anchor, 1, index * width, (index + 1) * width);
    });
  }

  setLength(wanted: number): void {
    this.ensureWriting();
    const { length } = this;
    const holes = this.holes(wanted - length);
    if (this.plain) this.plain.length = wanted;
    else this.splice(Math.min(wanted, length), Math.max(0, length - wanted), holes);
  }

  splice(start: number, deleteCount: number, values: readonly unknown[]): void {
    this.ensureWriting();
    const { anchor, width } = this;
    const { records, encoder, termCounts } = this.parts;
    if (this.length - deleteCount + values.length > MAX_LIST_LENGTH) {
      throw new QuickStoreError(
        'LIMIT_EXCEEDED',
        `${this.path.label} cannot exceed ${MAX_LIST_LENGTH} elements.`,
      );
    }
    records.client.asOneChange(() => {
      this.changes++;
      termCounts.countRange(anchor, -1, start * width, (start + deleteCount) * width);
      const bytes = encoder.run(anchor, start * width, values);
      const old = this.scalar || deleteCount === 0 ? undefined : this.raw(start, deleteCount);
      records.bodies.edit(anchor, start * width, deleteCount * width, bytes);
      this.resized(false);
      if (old) this.release(old);
      termCounts.countRange(anchor, 1, start * width, (start + values.length) * width);
    });
  }

  permute(sources: readonly number[]): void {
    this.ensureWriting();
    const { width } = this;
    const { bodies } = this.parts.records;
    const old = this.raw(0, sources.length);
    const bytes = new Uint8Array(old.length);
    sources.forEach((source, i) => copyBytes(old, source * width, bytes, i * width, width));
    bodies.client.asOneChange(() => {
      this.changes++;
      bodies.write(this.anchor, 0, bytes);
      this.dropCaches();
    });
  }

  override dropCaches(): void {
    super.dropCaches();
    this.cache.clear();
  }

  protected override locate(): Location {
    const { width } = this;
    const location = super.locate();
    // With no call since it was bound, as the stack may overflow at any.
    this.cachedLength = location.size / width;
    this.isInTree = !location.view;
    return location;
  }

  protected override decode(path: Path, view: DataView, at: number, index: number): unknown {
    return path.scalar ? path.scalar.read(view, at) : super.decode(path, view, at, index);
  }

  protected takeContents(): void {
    this.plain = this.slice();
    this.unbind();
  }

  protected dropContents(): void {
    this.plain = undefined;
    this.unbind();
  }

  private get width(): number {
    return this.anchor.path.element.width;
  }

  private get scalar(): Scalar | undefined {
    return this.anchor.path.element.scalar;
  }

  private release(elements: Uint8Array): void {
    const view = viewOf(elements);
    for (let at = 0; at < elements.length; at += CELL_BYTES) {
      this.parts.release.cell(view, at, this.anchor);
    }
  }

  /** A list has no holes: it can only be lengthened with undefined, where its type allows. */
  private holes(count: number): undefined[] {
    if (count <= 0 || this.plain) return [];
    this.accepted([undefined]);
    if (count > MAX_GAP) {
      throw new QuickStoreError(
        'LIMIT_EXCEEDED',
        `${this.path.label} cannot be lengthened by more than ${MAX_GAP} empty places at once.`,
      );
    }
    return new Array<undefined>(count).fill(undefined);
  }

  private raw(start: number, count: number): Uint8Array {
    this.ensureReadable();
    const bytes = Buffer.allocUnsafe(count * this.width);
    this.parts.records.bodies.readInto(this.anchor, start * this.width, bytes);
    return bytes;
  }
}
