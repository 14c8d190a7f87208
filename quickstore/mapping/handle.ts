/**
 * What ties one of the application's objects to its record. It holds no field's value: the page is
 * the truth. These are the slow paths, taken when an accessor finds its frame protected.
 */
import { viewOf } from '../../core/base/bytes.js';
import { QuickStoreError } from '../../core/base/errors.js';
import { NO_PAGE, type PageId } from '../../core/page/page.js';
import type { ObjectId } from '../../core/storage/object-id.js';
import { checkValue } from '../values/check.js';
import type { MappedClass, MappedField } from './catalog.js';
import { setHandle } from './handle-of.js';
import type { Heap } from './heap.js';
import { UNMAPPED, type MappedFrame, type Resident } from './mapped-frame.js';

/** For each width, memory to encode a scalar in. Writing a scalar never re-enters. */
const SCRATCH = Array.from({ length: 9 }, (_, width) => {
  const bytes = new Uint8Array(width);
  return { bytes, view: viewOf(bytes) };
});

export class Handle implements ObjectId, Resident {
  /** An object made with `new` has no id until something needs one. */
  page: PageId = NO_PAGE;
  slot = 0;
  stamp = 0;
  /** False while it is still the plain object that `new` made. */
  hasAccessors = false;
  private frame = UNMAPPED;
  private at = 0;

  constructor(
    readonly heap: Heap,
    readonly mapped: MappedClass,
    readonly object: object,
  ) {
    setHandle(object, this);
  }

  identify({ page, slot, stamp }: ObjectId): void {
    this.page = page;
    this.slot = slot;
    this.stamp = stamp;
    this.heap.identities.add(stamp, this.object);
  }

  /** Makes the object an unstored one again. */
  disown(): void {
    setHandle(this.object, undefined);
    if (this.page !== NO_PAGE) this.heap.identities.delete(this.stamp);
  }

  read(field: MappedField): unknown {
    const { view } = this.readableFrame();
    return this.heap.codec.decode(field.type, view, this.at + field.offset, field.label);
  }

  write(field: MappedField, value: unknown): void {
    const { heap } = this;
    const { type, label, offset, scalar } = field;
    heap.transactions.ensureWriting(label);
    if (scalar?.accepts(value)) {
      const { bytes, view } = SCRATCH[scalar.bytes];
      scalar.write(view, 0, value as never);
      this.readableFrame().store(this.at + offset, bytes);
      return;
    }

    checkValue(heap, type, value, label);
    if (heap.codec.holds(type, this.readableFrame().view, this.at + offset, value)) return;
    const cell = heap.codec.encodeElements(type, [value], this.page);
    // Encoding may have moved the record, or pushed its page out of the cache.
    const frame = this.readableFrame();
    const old = frame.bytes.slice(this.at + offset, this.at + offset + cell.length);
    frame.store(this.at + offset, cell);
    heap.codec.release(type, old);
  }

  unbind(): void {
    this.frame = UNMAPPED;
    this.mapped.accessors.unbind(this.object);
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
    const located = heap.objects.tryLocate(this);
    if (!located) throw deleted(`This ${this.mapped.name}`);
    this.frame = located.page.frame as MappedFrame;
    this.at = located.page.dataAt(located.slot);
    this.frame.admit(this);
    this.mapped.accessors.bind(this.object, this.frame, this.at);
    return this.frame;
  }
}

export function deleted(subject: string): QuickStoreError {
  return new QuickStoreError(
    'OBJECT_DELETED',
    `${subject} is no longer in the store: the transaction that made it was rolled back.`,
  );
}
