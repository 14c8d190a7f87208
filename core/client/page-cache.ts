import { NO_PAGE, type PageId } from '../page/page.js';
import type { BufferGroup } from './buffer-group.js';
import type { Frame } from './frame.js';

/**
 * The client's frames, with clock replacement. Frames are made only as they are needed.
 *
 * Code that reads a readable frame tells nobody. So, as a kernel does, the clock protects each
 * frame that it passes: one that is still in use faults, and is marked as used again.
 */
export class PageCache {
  /** How many pages have had to make way for others. */
  evictions = 0;
  private frames: Frame[] = [];
  private unused: Frame[] = [];
  private readonly byPage = new Map<PageId, Frame>();
  private readonly groups: BufferGroup[] = [];
  /** The frames of groups that have ended. They go first, so scan after scan displaces no more. */
  private readonly leftovers = new Set<Frame>();
  private hand = 0;
  /** The one that was last found. Most look-ups are for it. */
  private last: Frame | undefined = undefined;

  constructor(
    /** It may be raised at any time, and lowered after `tryShrink`. */
    public capacityPages: number,
    private readonly createFrame: () => Frame,
    /** Sends a dirty frame's changes to the server. */
    private readonly clean: (frame: Frame) => void,
    private readonly onDrop?: (frame: Frame) => void,
  ) {}

  get size(): number {
    return this.byPage.size;
  }

  find(page: PageId): Frame | undefined {
    const { last } = this;
    const frame =
      last?.page === page && page !== NO_PAGE ? last : (this.last = this.byPage.get(page));
    frame?.group?.use(frame);
    if (frame && this.leftovers.size > 0 && this.groups.length === 0) this.leftovers.delete(frame);
    return frame;
  }

  /** The most pages that a further buffer group could have. */
  get ungroupedPages(): number {
    const grouped = this.groups.reduce((sum, group) => sum + group.capacityPages, 0);
    return this.capacityPages - grouped - 1;
  }

  /** While `body` runs, pages that are not here already share the group's frames. */
  withGroup<T>(group: BufferGroup, body: () => T): T {
    const depth = this.groups.push(group) - 1;
    try {
      return body();
    } finally {
      this.groups.length = depth;
      for (const frame of group.disband()) this.leftovers.add(frame);
    }
  }

  /** An unused frame for a page. Nobody can find it until it is filled and published. */
  vacate(page: PageId): Frame {
    // Another client may have freed the page since it was cached here.
    const outdated = this.byPage.get(page);
    if (outdated) this.drop(outdated);
    const group = this.groups.at(-1);
    if (group?.isFull) this.evict(group.victim());
    if (this.unused.length === 0) {
      if (this.frames.length < this.capacityPages) {
        this.frames.push(this.createFrame());
        this.unused.push(this.frames[this.frames.length - 1]);
      } else {
        this.evict(this.nextVictim());
        this.evictions++;
      }
    }
    return this.unused[this.unused.length - 1];
  }

  /** For the frame that `vacate` has just given. */
  publish(frame: Frame, page: PageId): void {
    this.unused.pop();
    frame.page = page;
    this.byPage.set(page, frame);
    this.groups.at(-1)?.use(frame);
  }

  evict(frame: Frame): void {
    if (frame.isDirty) this.clean(frame);
    this.drop(frame);
  }

  /** Unmaps a frame, and any changes in it are lost. */
  drop(frame: Frame): void {
    this.onDrop?.(frame);
    this.byPage.delete(frame.page);
    this.leftovers.delete(frame);
    frame.group?.remove(frame);
    frame.page = NO_PAGE;
    frame.asPage = undefined;
    frame.isCaptured = frame.isReadable = frame.isDirty = frame.isFresh = frame.isLogged = false;
    frame.protect();
    frame.invalidate();
    this.unused.push(frame);
  }

  /** At the end of a transaction: gives up frames that it did not use, if enough of them. */
  tryShrink(pages: number): boolean {
    if (this.frames.length <= pages) return true;
    const idle = this.frames.filter((frame) => !frame.wasTouched || frame.page === NO_PAGE);
    const going = new Set(
      idle
        .sort((a, b) => Number(a.page !== NO_PAGE) - Number(b.page !== NO_PAGE))
        .slice(0, this.frames.length - pages),
    );
    if (this.frames.length - going.size > pages) return false;
    for (const frame of going) if (frame.page !== NO_PAGE) this.drop(frame);
    this.frames = this.frames.filter((frame) => !going.has(frame));
    this.unused = this.unused.filter((frame) => !going.has(frame));
    this.hand = 0;
    return true;
  }

  /** Unlike `clear`, it keeps the frames for other pages. */
  dropAll(): void {
    for (const frame of this.byPage.values()) this.drop(frame);
  }

  /** It goes by the frames alone, so it also mends a cache that was left half changed. */
  clear(): void {
    for (const frame of this.frames) this.drop(frame);
    this.byPage.clear();
    this.leftovers.clear();
    this.frames.length = this.unused.length = this.hand = 0;
  }

  private nextVictim(): Frame {
    for (const frame of this.leftovers) return frame;
    for (;;) {
      const frame = this.frames[this.hand];
      this.hand = (this.hand + 1) % this.frames.length;
      if (!frame.wasUsed && !frame.group) return frame;
      frame.wasUsed = frame.isReadable = false;
    }
  }
}
