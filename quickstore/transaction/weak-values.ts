import vm from 'node:vm';

const ADDITIONS_FOR_A_SWEEP = 4096;

/** Objects by a number, each for as long as something else holds it. */
export class WeakValues<Value extends object> {
  private readonly refs = new Map<number, WeakRef<Value>>();
  /** Only a full collection clears weak references. Until one has cleared this, a sweep is wasted. */
  private canary = new WeakRef({});
  private additions = 0;

  get(key: number): Value | undefined {
    return this.refs.size > 0 ? this.refs.get(key)?.deref() : undefined;
  }

  set(key: number, value: Value): void {
    if (++this.additions % ADDITIONS_FOR_A_SWEEP === 0) this.sweep();
    this.refs.set(key, new WeakRef(value));
  }

  delete(key: number): void {
    this.refs.delete(key);
  }

  clear(): void {
    if (this.refs.size > 0) this.refs.clear();
  }

  /** Forgets those that have been collected, and lets the collector have the rest. */
  sweep(): void {
    if (!this.canary.deref()) {
      this.refs.forEach((ref, key) => ref.deref() ?? this.refs.delete(key));
      this.canary = new WeakRef({});
    }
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

/**
 * Weak targets outlive every minor collection, and V8 lets its heap grow fourfold before a full one. It starts one at once
 * when 64 MB have been taken outside the heap. These are never touched, so they take no memory.
 */
export function promptCollection(): void {
  try {
    void new ArrayBuffer(72 * 1024 * 1024);
  } catch {
    // With so little room, V8 collects unasked.
  }
}
