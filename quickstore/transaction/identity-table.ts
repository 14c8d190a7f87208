/**
 * Finds the one live object for a stamp.
 *
 * Objects with neighbouring stamps form a group, which each of them keeps alive. Recent groups are
 * held strongly. When there are too many they all become weak, and then live only as long as the
 * application or a frame holds a member. A WeakRef to each object doubled the time of a long scan.
 */
import vm from 'node:vm';

const GROUP_STAMPS = 16;
const FEW_ARRIVALS = 512;
const MAX_AT_HAND = 1024;

export type Group = (object | undefined)[];

export class IdentityTable {
  private readonly recent = new Map<number, Group>();
  private readonly weak = new Map<number, WeakRef<Group>>();
  /** Objects that may hold much memory, and so must not be kept by their neighbours. */
  private readonly loners = new Map<number, WeakRef<object>>();
  /** Only a full collection clears weak references. Until one has cleared this, a sweep is wasted. */
  private canary = new WeakRef({});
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
    const object = this.groupOf(stamp)?.[stamp % GROUP_STAMPS];
    if (object !== undefined || this.loners.size === 0) return object;
    return this.loners.get(stamp)?.deref();
  }

  /** The object must keep a reference to the result. `hotPart` is what a traversal touches of it. */
  add(stamp: number, object: object, hotPart = object): Group {
    this.note(hotPart);
    let group = this.groupOf(stamp);
    if (!group)
      this.recent.set(
        Math.floor(stamp / GROUP_STAMPS),
        (group = new Array<undefined>(GROUP_STAMPS)),
      );
    group[stamp % GROUP_STAMPS] = object;
    return group;
  }

  addAlone(stamp: number, object: object): void {
    this.note(undefined);
    this.loners.set(stamp, new WeakRef(object));
  }

  delete(stamp: number): void {
    const group = this.groupOf(stamp);
    if (group) group[stamp % GROUP_STAMPS] = undefined;
    this.loners.delete(stamp);
  }

  clear(): void {
    for (const map of [this.recent, this.weak, this.loners]) map.clear();
    this.arrivals.length = this.arrivalCount = 0;
    this.atHand.fill(undefined);
    this.keysAtHand.fill(-1);
    // Or a loop that opens and closes stores would keep them all.
    releaseWeakTargets();
  }

  private groupOf(stamp: number): Group | undefined {
    const key = Math.floor(stamp / GROUP_STAMPS);
    const place = key & (this.atHand.length - 1);
    if (this.keysAtHand[place] === key) return this.atHand[place];
    const group = this.recent.get(key) ?? this.weak.get(key)?.deref();
    if (!group) return undefined;
    this.keysAtHand[place] = key;
    return (this.atHand[place] = group);
  }

  private note(arrival: object | undefined): void {
    // At its full size it soon grows old, and the collector looks at old objects first.
    if (this.arrivalCount === FEW_ARRIVALS) this.arrivals.length = this.maxRecent;
    this.arrivals[this.arrivalCount++] = arrival;
    if (this.arrivalCount < this.maxRecent) return;
    if (!this.canary.deref()) {
      for (const map of [this.weak, this.loners])
        map.forEach((ref, key) => ref.deref() ?? map.delete(key));
      this.canary = new WeakRef({});
    }
    this.recent.forEach((group, key) => this.weak.set(key, new WeakRef(group)));
    this.recent.clear();
    this.arrivals.fill(undefined);
    this.arrivalCount = 0;
    releaseWeakTargets();
  }
}

let jobEnder: { script: vm.Script; context: vm.Context } | undefined;

/**
 * Making or reading a WeakRef pins its target until the current job ends, so one long synchronous
 * scan would free nothing. A context with its own microtask queue ends a job after each script.
 */
export function releaseWeakTargets(): void {
  jobEnder ??= {
    script: new vm.Script(''),
    context: vm.createContext({}, { microtaskMode: 'afterEvaluate' }),
  };
  jobEnder.script.runInContext(jobEnder.context);
}
