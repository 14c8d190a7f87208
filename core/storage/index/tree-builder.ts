import { compareBytes } from '../../base/bytes.js';
import { NO_PAGE, type PageId } from '../../page/page.js';
import { separatorBetween } from './btree.js';
import { fitsInline, type Cells } from './cells.js';
import { branchItem, loadOf, NODE_ROOM_BYTES, NodeImage, roomFor } from './node.js';

/** Some room is left, or the first insertion into each page would split it. */
const FILL_BYTES = 0.92 * NODE_ROOM_BYTES;

interface Level {
  readonly image: NodeImage;
  /** The cell that will stand before this node in its parent. The first node has none. */
  separator: Uint8Array | undefined;
}

/** Builds a B+ tree from the bottom up, out of rising entries. It holds one node of each level. */
export class TreeBuilder {
  private readonly levels: Level[] = [{ image: new NodeImage(0), separator: undefined }];
  private last: Uint8Array | undefined;

  constructor(private readonly cells: Cells) {}

  /** An entry must stay valid through the next call. False if it repeats the last, and is left out. */
  add(entry: Uint8Array): boolean {
    const { last } = this;
    this.last = entry;
    if (last && compareBytes(last, entry) === 0) return false;
    const leaf = this.levels[0];
    if (leaf.image.usedBytes + loadOf(entry) > FILL_BYTES) {
      this.close(0);
      leaf.image.reset(NO_PAGE);
      leaf.separator = this.cells.create(separatorBetween(last!, entry));
    }
    if (fitsInline(entry)) leaf.image.appendInline(entry);
    else leaf.image.append(this.cells.create(entry));
    return true;
  }

  /** Returns the root of what was added, which is something, and starts on another tree. */
  finish(): PageId {
    const { levels } = this;
    for (let height = 0; height < levels.length - 1; height++) this.close(height);
    const root = levels[levels.length - 1].image.store(this.cells.objects.client);
    levels.length = 1;
    levels[0].image.reset(NO_PAGE);
    levels[0].separator = this.last = undefined;
    return root;
  }

  /** Stores the level's node, and hands it to its parent. */
  private close(height: number): void {
    const { image, separator } = this.levels[height];
    const page = image.store(this.cells.objects.client);
    const parent = this.levels[height + 1];
    if (!separator) {
      this.levels[height + 1] = { image: new NodeImage(height + 1, page), separator };
      return;
    }
    const item = branchItem(separator, page);
    if (parent.image.usedBytes + roomFor(item) <= FILL_BYTES) return parent.image.append(item);
    this.close(height + 1);
    parent.image.reset(page);
    parent.separator = separator;
  }
}
