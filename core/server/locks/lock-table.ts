/**
 * Locks on files and pages, with a fair queue for each.
 *
 * Invariants:
 *  1. The modes held on a resource by different lockers are compatible.
 *  2. Requests are granted in order, so a writer is not starved by readers. Only a conversion goes
 *     ahead of new requests: they are likely to be waiting for the lock that it already has.
 */
import type { PageId } from '../../page/page.js';
import { converted, isCompatible, type LockMode } from './lock-modes.js';
import type { Locker, WaitsFor } from './waits-for.js';

/** A page's number; or a file's, complemented; or a latch's, which is above every page's. */
export type Resource = PageId | (number & { readonly brand: 'Resource' });

export function fileResource(file: PageId): Resource {
  return (-1 - file) as Resource;
}

const FIRST_LATCH = 2 ** 32;

/** A latch is named by the first page of a structure. It guards nothing: it only has those who change that take turns. */
export function latchResource(page: PageId): Resource {
  return (FIRST_LATCH + page) as Resource;
}

function describe(resource: Resource): string {
  if (resource >= FIRST_LATCH) return `the index on page ${resource - FIRST_LATCH}`;
  return resource < 0 ? `file ${-1 - resource}` : `page ${resource}`;
}

interface Request {
  readonly locker: Locker;
  readonly mode: LockMode;
}

interface Lock {
  readonly holders: Map<Locker, LockMode>;
  readonly queue: Request[];
}

export class LockTable {
  private readonly locks = new Map<Resource, Lock>();
  private readonly heldBy = new Map<Locker, Set<Resource>>();

  constructor(private readonly waits: WaitsFor) {}

  get size(): number {
    return this.locks.size;
  }

  isLocked(resource: Resource): boolean {
    return this.locks.has(resource);
  }

  isAwaited(resource: Resource): boolean {
    return (this.locks.get(resource)?.queue.length ?? 0) > 0;
  }

  holdsAny(locker: Locker): boolean {
    return (this.heldBy.get(locker)?.size ?? 0) > 0;
  }

  modeOf(locker: Locker, resource: Resource): LockMode {
    return this.locks.get(resource)?.holders.get(locker) ?? 'NL';
  }

  /** False if it would have to wait. */
  tryAcquire(locker: Locker, resource: Resource, wanted: LockMode): boolean {
    const held = this.modeOf(locker, resource);
    const request = { locker, mode: converted(held, wanted) };
    if (request.mode === held) return true;
    const lock = this.locks.get(resource) ?? { holders: new Map(), queue: [] };
    if (queueIndexFor(lock, locker) > 0 || rivalsOf(lock, request).length > 0) return false;
    this.locks.set(resource, lock);
    this.grant(resource, lock, request);
    return true;
  }

  async acquire(locker: Locker, resource: Resource, wanted: LockMode): Promise<void> {
    if (this.tryAcquire(locker, resource, wanted)) return;
    const lock = this.locks.get(resource)!;
    const { queue } = lock;
    const request = { locker, mode: converted(this.modeOf(locker, resource), wanted) };
    queue.splice(queueIndexFor(lock, locker), 0, request);
    await this.waits.wait(locker, {
      subject: describe(resource),
      *blockers() {
        yield* rivalsOf(lock, request);
        const ahead = queue[queue.indexOf(request) - 1] as Request | undefined;
        if (ahead) yield ahead.locker;
      },
      withdraw: () => {
        queue.splice(queue.indexOf(request), 1);
        this.serve(resource, lock);
      },
    });
  }

  release(locker: Locker, resource: Resource): void {
    const lock = this.locks.get(resource);
    if (!lock?.holders.delete(locker)) return;
    this.heldBy.get(locker)?.delete(resource);
    this.serve(resource, lock);
  }

  releaseAll(locker: Locker): void {
    const held = this.heldBy.get(locker);
    this.heldBy.delete(locker);
    for (const resource of held ?? []) this.release(locker, resource);
  }

  /** The heir holds nothing yet. */
  transfer(locker: Locker, heir: Locker): void {
    for (const resource of this.heldBy.get(locker) ?? []) this.handOver(resource, locker, heir);
    this.heldBy.delete(locker);
  }

  /** Ahead of whoever is waiting for it. */
  handOver(resource: Resource, locker: Locker, heir: Locker): void {
    const lock = this.locks.get(resource)!;
    this.grant(resource, lock, { locker: heir, mode: lock.holders.get(locker)! });
    lock.holders.delete(locker);
    this.heldBy.get(locker)!.delete(resource);
  }

  private grant(resource: Resource, lock: Lock, { locker, mode }: Request): void {
    lock.holders.set(locker, mode);
    this.heldBy.set(locker, (this.heldBy.get(locker) ?? new Set<Resource>()).add(resource));
  }

  private serve(resource: Resource, lock: Lock): void {
    while (lock.queue.length > 0 && rivalsOf(lock, lock.queue[0]).length === 0) {
      const request = lock.queue.shift()!;
      this.grant(resource, lock, request);
      this.waits.wake(request.locker);
    }
    if (lock.holders.size === 0) this.locks.delete(resource);
  }
}

function rivalsOf({ holders }: Lock, { locker, mode }: Request): Locker[] {
  const rivals: Locker[] = [];
  holders.forEach((held, holder) => {
    if (holder !== locker && !isCompatible(held, mode)) rivals.push(holder);
  });
  return rivals;
}

function queueIndexFor({ holders, queue }: Lock, locker: Locker): number {
  if (!holders.has(locker)) return queue.length;
  return queue.findLastIndex((request) => holders.has(request.locker)) + 1;
}
