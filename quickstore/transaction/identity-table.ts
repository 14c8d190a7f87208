/**
 * Finds the one object in memory for a stamp.
 *
 * Objects with neighbouring stamps form a group, which each of them keeps alive. Recent groups are
 * held strongly. When there are too many they all become weak, and then last only as long as the
 * application or a frame holds a member. A WeakRef to each object doubled the time of a long scan.
 */
import { releaseWeakTargets, WeakValues } from './weak-values.js';

const GROUP_STAMPS = 16;
const FEW_ARRIVALS = 512;
const MAX_AT_HAND = 16_384;

export type Group = (object | undefined)[];

export class IdentityTable {
  private readonly recent = new Map<number, Group>();
  private readonly weak = new WeakValues<Group>();
  /** Objects that may hold much memory, and so must not be kept by their neighbours. */
  private readonly loners = new WeakValues<object>();
  /**
   * The collector moves objects in the order in which it finds them. Found here, they come to lie in
   * the order in which they were first used, which takes 40% off a warm traversal.
   */
  private arrivals: (object | undefined)[] = [];
  private arrivalCount = 0;

  /** The groups last found, by their key's low bits. It saves a Map's look-up, and a WeakRef's. */
  private readonly atHand: (Group | undefined)[];
  private readonly keysAtHand: Float64Array;

  constructor(private readonly maxRecent: number) {
    const size = Math.min(MAX_AT_HAND, 2 ** Math.floor(Math.log2(maxRecent / GROUP_STAMPS)));
    this.atHand = new Array<undefined>(size).fill(undefined);
    this.keysAtHand = new Float64Array(size).fill(-1);
  }

  get(stamp: number): object | undefined {
    return this.groupOf(stamp)?.[stamp % GROUP_STAMPS] ?? this.loners.get(stamp);
  }

  /** The object must keep a reference to the result. `hotPart` is what a traversal touches of it. */
  add(stamp: number, object: object, hotPart = object): Group {
    this.note(hotPart);
    const group = this.groupOf(stamp) ?? this.startGroup(Math.floor(stamp / GROUP_STAMPS));
    group[stamp % GROUP_STAMPS] = object;
    return group;
  }

  addAlone(stamp: number, object: object): void {
    this.note(undefined);
    this.loners.set(stamp, object);
  }

  delete(stamp: number): void {
    const group = this.groupOf(stamp);
    if (group) group[stamp % GROUP_STAMPS] = undefined;
    this.loners.delete(stamp);
  }

  /** No group is recent any longer. */
  weaken(): void {
    this.recent.forEach((group, key) => this.weak.set(key, group));
    this.recent.clear();
    this.emptyHand();
    this.arrivals.fill(undefined, 0, this.arrivalCount);
    this.arrivalCount = 0;
    this.weak.sweep();
    this.loners.sweep();
  }

  clear(): void {
    for (const map of [this.recent, this.weak, this.loners]) map.clear();
    this.arrivals.length = this.arrivalCount = 0;
    this.emptyHand();
    // Or a loop that opens and closes stores would keep them all.
    releaseWeakTargets();
  }

  private groupOf(stamp: number): Group | undefined {
    const key = Math.floor(stamp / GROUP_STAMPS);
    const place = key & (this.atHand.length - 1);
    if (this.keysAtHand[place] === key) return this.atHand[place];
    const group = this.recent.get(key) ?? this.weak.get(key);
    return group && this.putAtHand(key, group);
  }

  private startGroup(key: number): Group {
    const group = new Array<undefined>(GROUP_STAMPS);
    this.recent.set(key, group);
    return this.putAtHand(key, group);
  }

  private putAtHand(key: number, group: Group): Group {
    const place = key & (this.atHand.length - 1);
    this.keysAtHand[place] = key;
    return (this.atHand[place] = group);
  }

  private emptyHand(): void {
    this.keysAtHand.fill(-1);
    this.atHand.fill(undefined);
  }

  private note(arrival: object | undefined): void {
    // At its full size it soon grows old, and the collector looks at old objects first.
    if (this.arrivalCount === FEW_ARRIVALS) this.arrivals.length = this.maxRecent;
    this.arrivals[this.arrivalCount++] = arrival;
    if (this.arrivalCount >= this.maxRecent) this.weaken();
  }
}
