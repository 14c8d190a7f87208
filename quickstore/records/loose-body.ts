import { copyBytes, viewOf } from '../../core/base/bytes.js';
import type { ObjectId } from '../../core/storage/object-id.js';

/** What one costs in memory, beside its bytes. */
const OVERHEAD_BYTES = 256;

/** The bytes of a small body, out of its page: unpacked, or being edited. */
export class LooseBody {
  bytes: Uint8Array;
  view: DataView;

  constructor(
    public id: ObjectId,
    public size: number,
    readonly isPacked: boolean,
    capacity = size,
  ) {
    this.view = viewOf((this.bytes = Buffer.allocUnsafe(capacity)));
  }

  get memoryBytes(): number {
    return OVERHEAD_BYTES + this.bytes.length;
  }

  splice(start: number, deleteCount: number, data: Uint8Array): void {
    const size = this.size - deleteCount + data.length;
    if (size > this.bytes.length) {
      const bytes = Buffer.allocUnsafe(2 * size);
      copyBytes(this.bytes, 0, bytes, 0, this.size);
      this.view = viewOf((this.bytes = bytes));
    }
    if (size !== this.size && start + deleteCount < this.size)
      this.bytes.copyWithin(start + data.length, start + deleteCount, this.size);
    copyBytes(data, 0, this.bytes, start, data.length);
    this.size = size;
  }
}
