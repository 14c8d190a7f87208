/** A stored list: a body that holds its elements end to end, each a scalar or a cell. */
import { copyBytes, viewOf } from '../../../core/base/bytes.js';
import { QuickStoreError } from '../../../core/base/errors.js';
import { CELL_BYTES } from '../../format/cell.js';
import { isObject } from '../../format/properties.js';
import { scalarOf, type Scalar } from '../../format/scalars.js';
import type { Anchor } from '../../transaction/anchor.js';
import { StoredValue, type Cells } from '../facade.js';
import { UNMAPPED, type MappedFrame, type Resident } from '../mapped-frame.js';
import type { ListAccess } from './list-access.js';
import { ListCache } from './list-cache.js';
import { createListProxy } from './list-proxy.js';

const MAX_LIST_LENGTH = 2 ** 30;
const MAX_GAP = 2 ** 24;
const IN_A_TREE = -1;

export class StoredList extends StoredValue implements ListAccess, Resident {
  readonly cache: ListCache = new ListCache(this);
  readonly facade = createListProxy(this.cache);
  plain: unknown[] | undefined = undefined;
  changes = 0;
  /** While `frame` is readable, `cachedLength` and `start` are right. */
  private frame = UNMAPPED;
  private cachedLength = 0;
  private start = 0;
  private scalar: Scalar | undefined;

  constructor(cells: Cells, anchor: Anchor) {
    super(cells, anchor);
    this.scalar = scalarOf(anchor.path.element.type);
    this.register(this.cache);
  }

  get length(): number {
    if (this.frame.isReadable) return this.cachedLength;
    if (this.plain) return this.plain.length;
    this.readableFrame();
    return this.cachedLength;
  }

  at(index: number): unknown {
    if (index >= this.length) return undefined;
    if (this.plain) return this.plain[index];
    if (this.start === IN_A_TREE) return this.decode(viewOf(this.raw(index, 1)), 0, index);
    return this.decode(this.frame.view, this.start + index * this.width, index);
  }

  readIntoCache(index: number): unknown {
    const value = this.at(index);
    const { cache, frame } = this;
    if (frame === UNMAPPED || this.plain || this.start === IN_A_TREE) return value;
    if (cache.frame === UNMAPPED) {
      cache.length = this.cachedLength;
      cache.fill(undefined).frame = frame;
    }
    if (this.parts.loans.mayCache(value, this)) cache[index] = value;
    return value;
  }

  slice(start = 0, end = this.length): unknown[] {
    const view = viewOf(this.raw(start, end - start));
    const elements: unknown[] = [];
    for (let i = start; i < end; i++) elements.push(this.decode(view, (i - start) * this.width, i));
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
    const { records, encoder, values } = this.parts;
    const { anchor, width } = this;
    const mayHold = isObject(given) && !this.scalar && index < this.length;
    if (mayHold && values.holds(viewOf(this.raw(index, 1)), 0, given)) return;
    const [value] = this.accepted([given]);
    const holes = this.holes(index - this.length);
    if (this.plain) return void (this.plain[index] = given);
    if (index >= this.length) return this.splice(this.length, 0, [...holes, value]);

    const old = this.raw(index, 1);
    records.client.asOneChange(() => {
      this.changes++;
      const bytes = encoder.run(anchor, index * width, [value]);
      const frame = this.readableFrame();
      if (this.start === IN_A_TREE) records.bodies.write(anchor, index * width, bytes);
      else frame.store(this.start + index * width, bytes);
      if (index < this.cache.length) this.cache[index] = undefined;
      this.release(old);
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
    const { records, encoder } = this.parts;
    if (this.length - deleteCount + values.length > MAX_LIST_LENGTH) {
      throw new QuickStoreError(
        'LIMIT_EXCEEDED',
        `${this.path.label} cannot exceed ${MAX_LIST_LENGTH} elements.`,
      );
    }
    records.client.asOneChange(() => {
      this.changes++;
      const bytes = encoder.run(anchor, start * width, values);
      const old = this.scalar || deleteCount === 0 ? undefined : this.raw(start, deleteCount);
      records.bodies.splice(anchor, start * width, deleteCount * width, bytes);
      this.cache.clear();
      if (old) this.release(old);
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
      this.cache.clear();
    });
  }

  unbind(): void {
    this.frame = UNMAPPED;
    this.cache.clear();
  }

  dropCaches(): void {
    this.cache.clear();
  }

  protected takeContents(): void {
    this.plain = this.slice();
    this.unbind();
  }

  protected dropContents(): void {
    this.plain = undefined;
    this.scalar = scalarOf(this.path.element.type);
  }

  private get width(): number {
    return this.scalar ? this.scalar.bytes : CELL_BYTES;
  }

  private decode(view: DataView, at: number, index: number): unknown {
    if (this.scalar) return this.scalar.read(view, at);
    const { anchor } = this;
    return this.parts.decoder.cell(anchor.path.element, view, at, anchor, index * CELL_BYTES);
  }

  private release(elements: Uint8Array): void {
    const view = viewOf(elements);
    for (let at = 0; !this.scalar && at < elements.length; at += CELL_BYTES) {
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
    this.readableFrame();
    const bytes = Buffer.allocUnsafe(count * this.width);
    this.parts.records.bodies.readInto(this.anchor, start * this.width, bytes);
    return bytes;
  }

  /** The read fault. */
  private readableFrame(): MappedFrame {
    const { host, records } = this.parts;
    if (host.makeReadable(this.frame)) return this.frame;
    const location = records.bodies.locate(this.anchor);
    if (!location) throw this.gone();
    this.cachedLength = location.size / this.width;
    this.start = location.at ?? IN_A_TREE;
    return (this.frame = (location.frame as MappedFrame).admit(this));
  }
}
