/**
 * Takes objects made with `new` into the store, as late as it can.
 *
 * | Stage    | When                                          | What happens                          |
 * | -------- | --------------------------------------------- | ------------------------------------- |
 * | noticed  | it, or something that reaches it, is stored   | its values are noted, for a rollback  |
 * | placed   | a cell or a query needs its id, or at commit  | it gets a record, still empty         |
 * | written  | at commit                                     | its fields are checked and encoded    |
 * | adopted  | after the commit                              | its fields become accessors           |
 *
 * Until the last stage it is the plain object that it was. Its constructor may still be running,
 * and the application may hold its arrays, so nothing earlier may change it or judge its values.
 */
import { QuickStoreError } from '../../core/base/errors.js';
import { NO_PAGE, type PageId } from '../../core/page/page.js';
import type { ObjectId } from '../../core/storage/object-id.js';
import { ADDED_BIT, BODY_TAG } from '../schema/stored-schema.js';
import { checkValue } from '../values/check.js';
import type { MappedClass } from './catalog.js';
import { handleOf } from './handle-of.js';
import { deleted, Handle } from './handle.js';
import type { Heap } from './heap.js';
import { forEachReferent, Snapshot } from './snapshot.js';

/** Bodies up to this size get their room along with their owner, so as to sit beside it. */
const MAX_RESERVED_BYTES = 1024;

interface Newcomer {
  readonly handle: Handle;
  isAdded: boolean;
  /** The page, or the object, that it should be near. */
  readonly near: PageId | Handle | undefined;
  /** For each field, a body that is waiting for its value. */
  bodies: (ObjectId | undefined)[];
}

export class Intake {
  private readonly snapshots = new Map<object, Snapshot>();
  private readonly newcomers = new Map<Handle, Newcomer>();
  /** While a commit writes: the newcomers that it has just reached. */
  private reached: Newcomer[] | undefined;

  constructor(private readonly heap: Heap) {}

  /** `store.add`, for a checked object. */
  add(object: object, near: Handle | undefined): void {
    const handle = handleOf(object) ?? this.admit(object, near).handle;
    const newcomer = this.newcomers.get(handle);
    if (newcomer) newcomer.isAdded = true;
    if (handle.page === NO_PAGE) return;
    if (!this.heap.objects.exists(handle)) throw deleted(`This ${handle.mapped.name}`);
    this.heap.objects.setTag(handle, handle.mapped.id | ADDED_BIT);
  }

  /** Gives a checked object an id, for a cell that will refer to it. */
  reach(object: object, near: PageId | undefined): Handle {
    return this.placed(handleOf(object) ?? this.admit(object, near).handle);
  }

  /** The handle, with an id. */
  placed(handle: Handle): Handle {
    // `near` may name another object that has no place yet, and so on down a long chain.
    const waiting: Newcomer[] = [];
    for (let next: Newcomer['near'] = handle; next instanceof Handle && next.page === NO_PAGE;) {
      waiting.push(this.newcomers.get(next)!);
      next = waiting[waiting.length - 1].near;
    }
    while (waiting.length > 0) this.place(waiting.pop()!);
    return handle;
  }

  /** Places all that is reachable by now, so that a query finds it. */
  placeAll(): void {
    for (const { handle } of this.newcomers.values()) {
      forEachReferent(this.placed(handle).object, handle.mapped, (referent) => {
        if (this.isUnstored(referent)) this.reach(referent, handle.page);
      });
    }
  }

  /** Writes every newcomer, and all that it reaches, depth first. */
  writeAll(): void {
    if (this.newcomers.size === 0) return;
    for (const first of [...this.newcomers.values()]) {
      for (const pending = [first]; pending.length > 0;) {
        this.reached = [];
        this.write(pending.pop()!);
        while (this.reached.length > 0) pending.push(this.reached.pop()!);
      }
    }
  }

  /** After a commit. */
  adoptAll(): void {
    for (const handle of this.newcomers.keys()) adopt(handle);
    this.reset();
  }

  /** After an abort. */
  disownAll(): void {
    for (const handle of this.newcomers.keys()) handle.disown();
    for (const snapshot of this.snapshots.values()) snapshot.restore();
    this.reset();
  }

  private reset(): void {
    if (this.newcomers.size > 0) this.newcomers.clear();
    if (this.snapshots.size > 0) this.snapshots.clear();
    this.reached = undefined;
  }

  private isUnstored(object: object): boolean {
    return !handleOf(object) && this.heap.catalog.findClassOfObject(object) !== undefined;
  }

  private admit(object: object, near: Newcomer['near']): Newcomer {
    const handle = new Handle(this.heap, this.heap.catalog.findClassOfObject(object)!, object);
    const newcomer: Newcomer = { handle, isAdded: false, near, bodies: [] };
    this.newcomers.set(handle, newcomer);
    // What a commit reaches will not change again, so it needs no snapshot.
    if (this.reached) this.reached.push(newcomer);
    else this.notice(object);
    return newcomer;
  }

  private notice(first: object): void {
    for (const pending = [first]; pending.length > 0;) {
      const object = pending.pop()!;
      if (this.snapshots.has(object)) continue;
      const mapped = this.heap.catalog.findClassOfObject(object)!;
      this.snapshots.set(object, new Snapshot(object as Record<string, unknown>, mapped));
      forEachReferent(object, mapped, (referent) => {
        if (this.isUnstored(referent)) pending.push(referent);
      });
    }
  }

  private place(newcomer: Newcomer): void {
    const { heap } = this;
    const { handle, near, isAdded } = newcomer;
    const id = heap.createRecord(handle.mapped, isAdded, near instanceof Handle ? near.page : near);
    handle.identify(id);
    newcomer.bodies = handle.mapped.fields.map(({ name, type }) => {
      const size = heap.codec.bodyBytes(type, (handle.object as Record<string, unknown>)[name]);
      if (size === undefined || size > MAX_RESERVED_BYTES) return undefined;
      return heap.objects.create(heap.file, new Uint8Array(size), BODY_TAG, id.page);
    });
  }

  private write(newcomer: Newcomer): void {
    const { heap } = this;
    const { object, mapped } = newcomer.handle;
    checkProperties(object, mapped);
    const values = mapped.fields.map(({ name, type, label }) => {
      const value = (object as Record<string, unknown>)[name];
      checkValue(heap, type, value, label);
      return value;
    });
    const handle = this.placed(newcomer.handle);
    const bodies = newcomer.bodies.map((body, i) => {
      const size = heap.codec.bodyBytes(mapped.fields[i].type, values[i]);
      if (!body || heap.objects.size(body) === size) return body;
      heap.objects.destroy(body);
      return undefined;
    });
    heap.fillRecord(handle, mapped, values, bodies);
  }
}

/** Refuses an object with state that would be lost, or that `adopt` could not change. */
function checkProperties(object: object, mapped: MappedClass): void {
  let canAdopt = Object.isExtensible(object);
  for (const name of Object.getOwnPropertyNames(object)) {
    if (mapped.fieldNames.has(name)) {
      canAdopt &&= Object.getOwnPropertyDescriptor(object, name)!.configurable === true;
    } else if (!mapped.model.transients.has(name)) {
      throw new QuickStoreError(
        'UNDECLARED_FIELD',
        `${mapped.name}.${name} is neither a field nor transient, so its value would be lost. Mark it with @field or @transient.`,
      );
    }
  }
  if (!canAdopt) {
    throw new QuickStoreError(
      'INVALID_VALUE',
      `A frozen or sealed ${mapped.name} cannot be stored, as its fields must become accessors.`,
    );
  }
}

/** Each property keeps its place in the order of keys. */
function adopt(handle: Handle): void {
  const { object, mapped } = handle;
  mapped.accessors.prepare(object);
  mapped.fields.forEach(({ name }, i) => {
    Object.defineProperty(object, name, mapped.accessors.descriptors[i]);
  });
  handle.hasAccessors = true;
}
