import type { Frame } from '../../core/client/frame.js';
import type { PageId } from '../../core/page/page.js';

/** A struct takes about so much, with its Proxy and what it has decoded. A handle takes less. */
const RESIDENT_BYTES = 500;
const MAX_HEAP_SHARE = 0.25;

/**
 * Bounds the residents of a store's frames, as a page of small records has handles many times its
 * own size. Past the bound, the frames that have had theirs longest lose them.
 *
 * The bound starts low, and rises whenever a frame that lost its residents is wanted again while it
 * still has its page. So a working set comes to stay, and a scan takes little memory. It never rises past
 * what the options allow, or a share of the heap that Node may use.
 */
export class Residency {
  /** Each frame that has residents, oldest first. The frames keep this and `count` up. */
  readonly frames = new Set<Frame>();
  count = 0;
  private readonly evictions = new Map<Frame, { page: PageId; residents: number }>();

  constructor(
    private bound: number,
    private readonly maxBound: number,
  ) {}

  /** Whether one resident may weigh that much. */
  allows(weight: number): boolean {
    return 4 * weight <= this.bound;
  }

  /** Call it before the frame takes a resident. */
  makeRoom(frame: Frame): void {
    const eviction = this.evictions.size > 0 && this.evictions.get(frame);
    if (eviction) {
      this.evictions.delete(frame);
      const raised = Math.min(this.bound + eviction.residents, this.maxBound, mostInHeap());
      if (eviction.page === frame.page && raised > this.bound) this.bound = raised;
    }
    while (this.count >= this.bound) {
      const oldest = this.frames.values().next().value!;
      const before = this.count;
      oldest.invalidate();
      this.evictions.set(oldest, { page: oldest.page, residents: before - this.count });
    }
  }
}

let heapBytes: number | undefined;

function mostInHeap(): number {
  heapBytes ??= process.getBuiltinModule('node:v8').getHeapStatistics().heap_size_limit;
  return Math.floor((MAX_HEAP_SHARE * heapBytes) / RESIDENT_BYTES);
}
