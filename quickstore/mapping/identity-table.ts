/**
 * Finds the one live object for a stamp.
 *
 * Recent objects are held strongly, which is much the cheaper. When there are too many they all
 * become weak, and then live only as long as the application or a cached frame holds them.
 */
import vm from 'node:vm';

export class IdentityTable {
  private readonly recent = new Map<number, object>();
  private readonly weak = new Map<number, WeakRef<object>>();
  private sweepAtSize: number;

  constructor(private readonly maxRecent: number) {
    this.sweepAtSize = 2 * maxRecent;
  }

  get size(): number {
    return this.recent.size + this.weak.size;
  }

  get(stamp: number): object | undefined {
    const object = this.recent.get(stamp);
    if (object !== undefined || this.weak.size === 0) return object;
    return this.weak.get(stamp)?.deref();
  }

  add(stamp: number, object: object): void {
    if (this.recent.size >= this.maxRecent) this.weakenAll();
    this.recent.set(stamp, object);
  }

  delete(stamp: number): void {
    this.recent.delete(stamp);
    this.weak.delete(stamp);
  }

  clear(): void {
    this.recent.clear();
    this.weak.clear();
  }

  private weakenAll(): void {
    if (this.weak.size >= this.sweepAtSize) {
      for (const [stamp, ref] of this.weak) if (!ref.deref()) this.weak.delete(stamp);
      this.sweepAtSize = Math.max(this.weak.size * 1.25, this.maxRecent);
    }
    for (const [stamp, object] of this.recent) this.weak.set(stamp, new WeakRef(object));
    this.recent.clear();
    releaseWeakTargets();
  }
}

let jobEnder: { script: vm.Script; context: vm.Context } | undefined;

/**
 * Making or reading a WeakRef pins its target until the current job ends, so one long synchronous
 * scan would free nothing. A context with its own microtask queue ends a job after each script.
 */
function releaseWeakTargets(): void {
  jobEnder ??= {
    script: new vm.Script(''),
    context: vm.createContext({}, { microtaskMode: 'afterEvaluate' }),
  };
  jobEnder.script.runInContext(jobEnder.context);
}
