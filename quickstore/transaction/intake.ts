/**
 * Takes objects made with `new` into the store, as late as it can.
 *
 * | Stage    | When                                          | What happens                          |
 * | -------- | --------------------------------------------- | ------------------------------------- |
 * | noticed  | it, or something that reaches it, is stored   | its values are noted, for a rollback  |
 * | placed   | a cell or a query needs its id, or at commit  | it gets a record, still empty         |
 * | written  | at commit                                     | it is checked, encoded and indexed    |
 * | adopted  | after the commit                              | its fields become accessors           |
 *
 * Until the last stage it is the plain object that it was. Its constructor may still be running,
 * and the application may hold its arrays, so nothing earlier may change it. `add`, and the end of
 * a nested transaction, do check what it has so far: there an error can still be caught.
 */
import { despiteApplication } from '../../core/base/stack.js';
import { NO_PAGE, type PageId } from '../../core/page/page.js';
import { ADDED_BIT } from '../format/stored-schema.js';
import type { MappedClass } from './catalog.js';
import { handleOf, pendingHandles } from './handle.js';
import { deleted, Handle } from '../binding/mapped-handle.js';
import type { Heap } from '../store/assemble.js';
import { checkedValues, Newcomer } from './newcomer.js';
import { walkReferences } from './plain-walk.js';
import { Snapshots } from './originals.js';

export interface IntakeMark {
  readonly newcomers: number;
  readonly deletions: number;
  readonly serial: number;
}

export const BEFORE_ANY: IntakeMark = { newcomers: 0, deletions: 0, serial: -1 };

export class Intake {
  /** In the order in which they came. */
  readonly newcomers: Newcomer[] = [];
  private readonly byHandle = new Map<Handle, Newcomer>();
  private readonly deletions: Newcomer[] = [];
  private readonly snapshots = new Snapshots(() => this.heap.catalog);
  /** How far `adoptAll` has come. */
  private adopted = 0;
  /** While a commit writes: the newcomers that it has just reached. */
  private reached: Newcomer[] | undefined;
  /** While `add` checks: the objects that it is bringing in. */
  private arriving: ReadonlySet<object> | undefined;
  private readonly placer = {
    near: NO_PAGE,
    unstored: (object: object): void => {
      if (this.heap.catalog.findClassOfObject(object)) this.reach(object, this.placer.near);
    },
  };

  constructor(private readonly heap: Heap) {}

  /** `store.add`, for an object of a known class. If it throws, nothing has changed. */
  add(object: object, near: Handle | undefined): void {
    const { client, objects } = this.heap;
    if (!handleOf(object)) {
      const noticed: object[] = [];
      try {
        this.snapshots.notice(object, noticed);
        this.vet(noticed.length > 0 ? noticed : [object]);
      } catch (error) {
        this.snapshots.forget(noticed);
        throw error;
      }
    }
    const known = handleOf(object);
    if (known && !known.exists()) throw deleted(known.mapped);
    client.asOneChange(() => {
      const handle = known ?? this.admit(object, near).handle;
      if (handle.page === NO_PAGE) this.byHandle.get(handle)!.isAdded = true;
      else objects.setTag(handle, handle.classId | ADDED_BIT);
    });
  }

  /** Gives a checked object an id, for a cell that will refer to it. */
  reach(object: object, near: PageId | undefined): Handle {
    const admit = (): Handle => this.admit(object, near).handle;
    return this.placed(handleOf(object) ?? this.heap.client.asOneChange(admit));
  }

  /** The handle, with an id. */
  placed(handle: Handle): Handle {
    if (handle.page !== NO_PAGE) return handle;
    // `near` may name another object that has no place yet, and so on down a long chain.
    const waiting: Newcomer[] = [];
    for (let next: Newcomer['near'] = handle; next instanceof Handle && next.page === NO_PAGE;) {
      waiting.push(this.byHandle.get(next)!);
      next = waiting[waiting.length - 1].near;
    }
    for (const newcomer of waiting.reverse()) {
      const { near } = newcomer;
      newcomer.place(near instanceof Handle ? near.page : near);
    }
    return handle;
  }

  /** Places all that is reachable by now, so that a query finds it. */
  placeAll(): void {
    for (let i = 0; i < this.newcomers.length; i++) this.placeWithReferents(this.newcomers[i]);
  }

  /** The class of an object that is in the store, or coming into it, but not yet in its record. */
  classOfUnwritten(object: object): MappedClass | undefined {
    const handle = handleOf(object);
    if (handle)
      return handle.heap === this.heap && !handle.hasAccessors ? handle.mapped : undefined;
    return this.arriving?.has(object) ? this.heap.catalog.findClassOfObject(object) : undefined;
  }

  /** The caller destroys its record. What it refers to has been stored by that, and stays. */
  delete(handle: Handle): void {
    const newcomer = this.byHandle.get(handle)!;
    this.placeWithReferents(newcomer);
    this.deletions.push(newcomer);
    newcomer.delete();
  }

  /** Writes every newcomer, and all that it reaches, depth first. */
  writeAll(): void {
    for (const first of this.newcomers.slice()) {
      for (const pending = first.isDeleted ? [] : [first]; pending.length > 0;) {
        const newcomer = pending.pop()!;
        this.reached = [];
        this.placed(newcomer.handle);
        newcomer.write();
        while (this.reached.length > 0) pending.push(this.reached.pop()!);
      }
    }
  }

  /** After a commit. */
  adoptAll(): void {
    const { newcomers } = this;
    for (; this.adopted < newcomers.length; this.adopted++) {
      const newcomer = newcomers[this.adopted];
      // One that refuses its accessors is left as a copy, and its record gets another object.
      if (!despiteApplication(() => newcomer.adopt())) newcomer.handle.disown();
    }
    newcomers.length = this.deletions.length = this.adopted = 0;
    if (this.byHandle.size > 0) this.byHandle.clear();
    this.snapshots.clear();
    this.reached = undefined;
  }

  /** Each newcomer gets its record first, so that rolling back takes no id from one that stays. */
  beginSavepoint(outer: IntakeMark): IntakeMark {
    this.placeAll();
    const serial = this.snapshots.beginSavepoint(outer.serial);
    return { newcomers: this.newcomers.length, deletions: this.deletions.length, serial };
  }

  /** At the end of a nested transaction. */
  vetSince(mark: IntakeMark): void {
    const { newcomers } = this;
    for (let i = mark.newcomers; i < newcomers.length; i++) this.placeWithReferents(newcomers[i]);
    const arrivals = newcomers.slice(mark.newcomers).filter((newcomer) => !newcomer.isDeleted);
    this.vet(arrivals.map(({ handle }) => handle.object));
  }

  rollBack(mark: IntakeMark): void {
    const { deletions, newcomers } = this;
    for (; deletions.length > mark.deletions; deletions.pop()) {
      despiteApplication(() => deletions.at(-1)!.undelete());
    }
    for (; newcomers.length > mark.newcomers; newcomers.pop()) {
      const { handle } = newcomers.at(-1)!;
      this.byHandle.delete(handle);
      handle.disown();
    }
    this.snapshots.rollBack(mark.serial);
    this.reached = undefined;
  }

  private vet(objects: readonly object[]): void {
    const { heap } = this;
    try {
      for (const object of objects) {
        const mapped = heap.catalog.findClassOfObject(object)!;
        checkedValues(heap, mapped, object, false);
        if (mapped.layout.indexes.length === 0) continue;
        this.arriving ??= new Set(objects);
        heap.indexing.checkNew(mapped, (name) => Reflect.get(object, name), object);
        heap.indexing.claim(mapped, object);
      }
    } finally {
      this.arriving = undefined;
    }
  }

  private placeWithReferents({ handle, isDeleted }: Newcomer): void {
    if (isDeleted) return;
    this.placer.near = this.placed(handle).page;
    walkReferences(handle.object, handle.mapped, this.placer);
  }

  private admit(object: object, near: Newcomer['near']): Newcomer {
    const handle = new Handle(this.heap, this.heap.catalog.findClassOfObject(object)!, object);
    const newcomer = new Newcomer(handle, near);
    // First, so that a rollback knows of it.
    this.newcomers.push(newcomer);
    pendingHandles.set(object, handle);
    this.byHandle.set(handle, newcomer);
    // What a commit reaches will not change again, so it needs no snapshot.
    if (this.reached) this.reached.push(newcomer);
    else this.snapshots.notice(object);
    return newcomer;
  }
}
