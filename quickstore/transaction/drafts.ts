import { viewOf } from '../../core/base/bytes.js';

const STACK_BYTES = 16 * 1024;

/**
 * Memory in which values are put together, one inside another. It is a stack, as an array and a view for
 * each value cost as much as encoding it.
 */
export class Drafts {
  private readonly stack = new Uint8Array(STACK_BYTES);
  private readonly stackView = viewOf(this.stack);
  private top = 0;
  /** The one that the last draft to be taken is in. */
  view = this.stackView;

  /** Gives the offset, in `view`, of so many zeros. */
  take(length: number): number {
    const { top, stackView } = this;
    if (top + length > STACK_BYTES - 8) {
      this.view = viewOf(Buffer.alloc(length));
      return 0;
    }
    if (length > 256) this.stack.fill(0, top, top + length);
    else for (let at = top; at < top + length; at += 8) stackView.setFloat64(at, 0);
    this.view = stackView;
    this.top += length;
    return top;
  }

  /** Ends the innermost draft. Its bytes hold until another is taken. */
  giveBack(view: DataView, at: number, length: number): Uint8Array {
    if (view !== this.stackView) return new Uint8Array(view.buffer, view.byteOffset, length);
    this.top = at;
    return this.stack.subarray(at, at + length);
  }

  clear(): void {
    this.top = 0;
  }
}
