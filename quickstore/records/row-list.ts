import type { PageId } from '../../core/page/page.js';
import type { Row } from '../format/row.js';

export const LISTED_ROW_BYTES = 16;

/** Rows, end to end: as objects of their own, each would take four times the room. */
export class RowList {
  length = 0;
  /** Four to a row: the halves of its stamp, its page, and its slot with its class. */
  private words = new Uint32Array(16);

  push({ page, slot, stamp, classId }: Row): void {
    const at = 4 * this.length;
    if (at === this.words.length) {
      const larger = new Uint32Array(2 * at);
      larger.set(this.words);
      this.words = larger;
    }
    const { words } = this;
    words[at] = stamp;
    words[at + 1] = stamp / 2 ** 32;
    words[at + 2] = page;
    words[at + 3] = (slot << 16) | classId;
    this.length++;
  }

  at(position: number): Row {
    const { words } = this;
    const at = 4 * position;
    const stamp = words[at + 1] === 0 ? words[at] : words[at + 1] * 2 ** 32 + words[at];
    const place = words[at + 3];
    return { page: words[at + 2] as PageId, slot: place >>> 16, stamp, classId: place & 0xffff };
  }

  /** It visits those too that are pushed meanwhile. */
  *[Symbol.iterator](): Iterator<Row> {
    for (let position = 0; position < this.length; position++) yield this.at(position);
  }
}
