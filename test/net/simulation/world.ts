/** Time and a network in which a seed chooses what happens next. */
import type { Clock } from '../../../core/base/clock.js';
import type { Wire, WireListener } from '../../../core/net/protocol/framing.js';
import type { Random } from '../../../quickstore/recovery/crash-test/random.js';

/** A process. While it is frozen nothing reaches it, and once it is dead nothing ever does. */
export class Party {
  frozenUntil = 0;
  isDead = false;
}

/** Its events happen in order, but at any time. */
export class Queue {
  readonly events: (() => void)[] = [];
  constructor(readonly owner: Party) {}
}

export class World {
  /** That time passes though something else could happen. */
  delayChance = 0;
  private queues: Queue[] = [];
  private timers: { at: number; owner: Party; action: () => void }[] = [];

  /** `time` has the milliseconds, then a count of steps. */
  constructor(
    readonly random: Random,
    readonly time: Float64Array,
  ) {
    time.fill(1);
  }

  queue(owner: Party) {
    this.queues = this.queues.filter((queue) => !queue.owner.isDead);
    const queue = new Queue(owner);
    this.queues.push(queue);
    return queue;
  }

  clock(owner: Party): Clock {
    const now = () => this.time[0];
    const after = (delayMs: number, action: () => void) => {
      const timer = { at: now() + delayMs, owner, action };
      this.timers.push(timer);
      return () => void (this.timers = this.timers.filter((other) => other !== timer));
    };
    return { now, wall: now, after };
  }

  /** False if there is nothing left to happen. */
  step() {
    const { time, random } = this;
    time[1]++;
    const ready = this.queues.filter(
      ({ events, owner }) => events.length > 0 && !owner.isDead && owner.frozenUntil <= time[0],
    );
    if (ready.length > 0 && !random.chance(this.delayChance))
      return (random.pick(ready).events.shift()!(), true);

    const dueAt = ({ at, owner }: (typeof this.timers)[0]) => Math.max(at, owner.frozenUntil);
    this.timers = this.timers
      .filter(({ owner }) => !owner.isDead)
      .sort((a, b) => dueAt(a) - dueAt(b));
    const timer = this.timers.shift();
    if (timer) time[0] = Math.max(time[0], dueAt(timer));
    timer?.action();
    return timer !== undefined || ready.length > 0;
  }

  /** One direction of a connection. Frames arrive in pieces, and nothing does once it is severed. */
  wire(receiver: Party, listener: () => WireListener, link: { isSevered: boolean }): Wire {
    const queue = this.queue(receiver);
    let isClosed = false;
    const post = (event: () => void) => isClosed || link.isSevered || queue.events.push(event);
    const close = () => {
      post(() => listener().onClose());
      isClosed = true;
    };
    const send = (frame: Uint8Array) => {
      const cut = this.random.chance(0.1) ? this.random.below(frame.length) : 0;
      for (const piece of cut ? [frame.subarray(0, cut), frame.subarray(cut)] : [frame]) {
        post(() => listener().onData(piece));
      }
    };
    return { backlogBytes: 0, send, end: close, destroy: close };
  }
}
