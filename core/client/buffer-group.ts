import type { Frame, FrameGroup } from './frame.js';

/** A share of the cache with a replacement policy of its own, after Chou and DeWitt's DBMIN. */
export class BufferGroup implements FrameGroup {
  /** Each frame, with when it was last used. */
  private readonly lastUses = new Map<Frame, number>();
  private clock = 0;

  constructor(
    readonly capacityPages: number,
    private readonly policy: 'lru' | 'mru',
  ) {}

  get isFull(): boolean {
    return this.lastUses.size >= this.capacityPages;
  }

  use(frame: Frame): void {
    frame.group = this;
    this.lastUses.set(frame, ++this.clock);
  }

  remove(frame: Frame): void {
    frame.group = undefined;
    this.lastUses.delete(frame);
  }

  victim(): Frame {
    const sign = this.policy === 'lru' ? 1 : -1;
    let victim!: Frame;
    let best = Infinity;
    this.lastUses.forEach((lastUse, frame) => {
      if (sign * lastUse >= best) return;
      best = sign * lastUse;
      victim = frame;
    });
    return victim;
  }

  /** Returns the frames that it had. */
  disband(): Frame[] {
    const frames = [...this.lastUses.keys()];
    for (const frame of frames) this.remove(frame);
    return frames;
  }
}
