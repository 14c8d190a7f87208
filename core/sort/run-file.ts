import { viewOf } from '../base/bytes.js';
import type { StoreFile } from '../disk/store-file.js';

export const BLOCK_BYTES = 32 * 1024;

/** Sequences of items in a scratch file, each item a u32 length and its bytes. */
export class RunFile {
  private end = 0;

  constructor(private readonly file: StoreFile) {}

  /** Stores the items. The result reads them back, as often as it is iterated. */
  write(items: Iterable<Uint8Array>): Iterable<Uint8Array> {
    const start = this.end;
    let block = new Uint8Array(BLOCK_BYTES);
    let view = viewOf(block);
    let used = 0;
    const flush = (): void => {
      this.file.write(block.subarray(0, used), this.end);
      this.end += used;
      used = 0;
    };
    for (const item of items) {
      if (used + 4 + item.length > block.length) flush();
      if (4 + item.length > block.length) view = viewOf((block = new Uint8Array(4 + item.length)));
      view.setUint32(used, item.length, true);
      block.set(item, used + 4);
      used += 4 + item.length;
    }
    flush();
    const { end } = this;
    return { [Symbol.iterator]: () => this.read(start, end) };
  }

  /** Each block is new memory, so an item stays valid as long as it is held. */
  private *read(position: number, end: number): Generator<Uint8Array> {
    for (let wanted = BLOCK_BYTES; position < end;) {
      const block = new Uint8Array(Math.min(wanted, end - position));
      this.file.read(block, position);
      const view = viewOf(block);
      let at = 0;
      for (wanted = BLOCK_BYTES; at + 4 <= block.length;) {
        const size = 4 + view.getUint32(at, true);
        if (at + size > block.length) {
          wanted = Math.max(size, BLOCK_BYTES);
          break;
        }
        yield block.subarray(at + 4, (at += size));
      }
      position += at;
    }
  }
}
