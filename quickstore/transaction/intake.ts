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
 * Until the last stage it holds its own values. Its constructor may still be running, and the
 * application may hold its arrays. `add`, and the end of a nested transaction, do check what it has
 * so far: there an error can still be caught.
 */
import { despiteApplication } from '../../core/base/stack.js';
import { NO_PAGE, type PageId } from '../../core/page/page.js';
import { MAX_NESTING } from '../format/cell.js';
import type { Row } from '../format/row.js';
import type { ClassIndex, Entries } from '../records/class-index.js';
import type { Catalog } from './catalog.js';
import type { Purpose } from './check.js';
import { deleted, detachHandle, Handle, handleOf, lendHandle, type Binder } from './handle.js';
import type { Indexing } from './indexing.js';
import type { Journal } from './journal.js';
import type { NewcomerKeys } from './newcomer-keys.js';
import { checkedValues, Newcomer, type NewcomerParts } from './newcomer.js';
import type { Original } from './original.js';
import type { Originals } from './originals.js';
import { walk, walkReferences } from './plain-walk.js';
import type { Release } from './release.js';

interface Parts extends NewcomerParts {
  readonly binder: Binder;
  readonly catalog: Catalog;
  readonly indexing: Indexing;
  readonly journal: Journal;
  readonly newcomerKeys: NewcomerKeys;
  readonly originals: Originals;
  readonly release: Pick<Release, 'keepsHeld'>;
  /** It is told of each that comes or goes. */
  noteNewcomer(handle: Handle): void;
}

export class Intake {
  /** In the order in which they came. */
  readonly newcomers: Newcomer[] = [];
  /** How many of them `placeNew`, `writeAll` and `adoptAll` have dealt with. */
  private placedCount = 0;
  private writtenCount = 0;
  private adoptedCount = 0;
  /** While a commit writes: the newcomers that it has just reached. */
  private reached: Newcomer[] | undefined;
  private readonly placer = {
    near: undefined as PageId | undefined,
    unstored: (object: object): void => {
      if (this.parts.catalog.findClassOfObject(object)) this.reach(object, this.placer.near);
    },
  };

  constructor(private readonly parts: Parts) {}

  /** `store.add`, for an object of a known class. If it throws, nothing has changed. */
  add(object: object, near: Handle | undefined): void {
    const { records, originals } = this.parts;
    if (!handleOf(object)) {
      originals.tentatively(() => {
        const { length } = originals.all;
        originals.notice(object);
        const noticed: object[] = [];
        for (let i = length, { all } = originals; i < all.length; i++)
          if (all[i].mapped) noticed.push(all[i].value);
        this.vet(noticed.length > 0 ? noticed : [object], 'put');
      });
    }
    const known = handleOf(object);
    if (known && !known.exists()) throw deleted(known.mapped);
    records.client.asOneChange(() => {
      const handle = known ?? this.admit(object, near).handle;
      if (handle.state === 'arrived') this.newcomers[handle.arrival].isAdded = true;
      else records.markAdded(handle);
    });
  }

  /** Gives a checked object an id, for a cell that will refer to it. */
  reach(object: object, near: PageId | undefined): Handle {
    const handle = handleOf(object) ?? this.admitAlone(object, near);
    // If another client has brought it back, it lies elsewhere, and this finds where.
    if (handle.state === 'stored' && this.parts.records.history.settings) handle.exists();
    return this.placed(handle);
  }

  /** The handle, with an id. */
  placed(handle: Handle): Handle {
    if (handle.state !== 'arrived') return handle;
    const first = this.newcomers[handle.arrival];
    if (!(first.near instanceof Handle)) return (first.place(first.near), handle);
    // `near` may name another object that has no place yet, and so on down a long chain.
    const waiting: Newcomer[] = [];
    for (let next: Newcomer['near'] = handle; next instanceof Handle && next.state === 'arrived';) {
      waiting.push(this.newcomers[next.arrival]);
      next = waiting[waiting.length - 1].near;
    }
    for (const newcomer of waiting.reverse()) {
      const { near } = newcomer;
      newcomer.place(near instanceof Handle ? near.page : near);
    }
    return handle;
  }

  /** The handle of an object made with `new`, if the row is of one whose record is still empty. */
  unwritten({ stamp }: Row): Handle | undefined {
    const handle =
      this.newcomers.length > 0 ? handleOf(this.parts.identities.get(stamp)) : undefined;
    return handle?.state === 'placed' ? handle : undefined;
  }

  /** As `NewcomerKeys.entriesOf`. It needs `hasKeys`. */
  entriesOf(index: ClassIndex): Entries {
    return this.parts.newcomerKeys.entriesOf(index, this.newcomers);
  }

  /** As `NewcomerKeys.withKey`. It needs `hasKeys`. */
  withKey(index: ClassIndex, key: string | number): Handle | undefined {
    return this.parts.newcomerKeys.withKey(index, key, this.newcomers);
  }

  /** Whether newcomers can be found by their keys. */
  get hasKeys(): boolean {
    return !this.reached && this.parts.newcomerKeys.isKept;
  }

  /** Places what a live value leads to. */
  placeWithin(value: object, near: PageId | undefined): void {
    this.placer.near = near;
    walk(value, this.placer);
  }

  /** Places all that the newcomers lead to by now, so that a query finds it. */
  placeAll(): void {
    this.placedCount = this.parts.originals.arrivals.length = 0;
    this.placeNew();
  }

  /**
   * The same, where each change that leads to more has been reported. False if some new object is in a
   * value that may or may not be in the store, which only a walk of everything can tell.
   */
  placeNew(): boolean {
    const { newcomers } = this;
    const { arrivals } = this.parts.originals;
    let isSure = true;
    for (let i = 0; i < arrivals.length; i++) {
      const { value, isForgotten } = arrivals[i];
      const near = pageAround(arrivals[i]);
      if (near !== undefined) this.placeWithin(value, near || undefined);
      else if (!isForgotten) walk(value, { unstored: () => (isSure = false) });
    }
    arrivals.length = 0;
    for (; this.placedCount < newcomers.length; this.placedCount++) {
      this.placeWithReferents(newcomers[this.placedCount]);
    }
    return isSure;
  }

  /** The caller destroys its record. What it refers to has been stored by that, and stays. */
  withdraw(handle: Handle): void {
    const { journal, originals } = this.parts;
    const newcomer = this.newcomers[handle.arrival];
    this.placeWithReferents(newcomer);
    const original = originals.of(handle.object);
    if (original) originals.look(original);
    journal.record(() => {
      despiteApplication(() => newcomer.reinstate());
      this.note(handle);
    });
    newcomer.withdraw();
    this.note(handle);
  }

  /** At the end of a nested transaction. */
  vetSince(serial: number): void {
    const { newcomers } = this;
    const start = newcomers.findLastIndex((newcomer) => newcomer.serial < serial) + 1;
    for (let i = start; i < newcomers.length; i++) this.placeWithReferents(newcomers[i]);
    const arrivals = newcomers.slice(start).filter(({ handle }) => handle.isPlain);
    this.vet(
      arrivals.map(({ handle }) => handle.object),
      'vet',
    );
  }

  /** From now on, what is reached will not change again, and so is not noted for a rollback. */
  beginWriting(): void {
    this.reached = [];
  }

  /** Writes every newcomer, and all that it reaches, depth first. False if there were none. */
  writeAll(): boolean {
    const { newcomers } = this;
    const purpose = this.parts.release.keepsHeld ? 'commit' : 'copy';
    const start = this.writtenCount;
    const pending: Newcomer[] = [];
    const reached: Newcomer[] = (this.reached = []);
    for (; this.writtenCount < newcomers.length; this.writtenCount++) {
      for (
        let newcomer: Newcomer | undefined = newcomers[this.writtenCount];
        newcomer;
        newcomer = pending.pop()
      ) {
        if (this.placed(newcomer.handle).state === 'placed') newcomer.write(purpose);
        while (reached.length > 0) pending.push(reached.pop()!);
      }
    }
    return this.writtenCount > start;
  }

  /** After a commit. */
  adoptAll(): void {
    const { newcomers } = this;
    for (; this.adoptedCount < newcomers.length; this.adoptedCount++) {
      const { handle } = newcomers[this.adoptedCount];
      // One that refuses its accessors is left as a copy, and its record gets another object.
      if (!despiteApplication(() => handle.adopt())) this.disown(handle);
    }
    this.clear();
  }

  /** They have all been adopted or disowned. */
  clear(): void {
    this.newcomers.length = this.placedCount = this.writtenCount = this.adoptedCount = 0;
    this.reached = undefined;
  }

  private vet(objects: readonly object[], purpose: Purpose): void {
    const { catalog, checker, indexing, release } = this.parts;
    try {
      for (const object of objects) {
        const mapped = catalog.findClassOfObject(object)!;
        checkedValues(checker, mapped, object, release.keepsHeld ? purpose : 'copy', false);
        if (mapped.layout.indexes.length === 0) continue;
        if (objects.length > 1) indexing.arriving ??= new Set(objects);
        indexing.checkNew(mapped, (field) => field.valueIn(object), object);
      }
    } finally {
      indexing.arriving = undefined;
    }
  }

  private placeWithReferents({ handle }: Newcomer): void {
    if (!handle.isPlain) return;
    this.placer.near = this.placed(handle).page;
    walkReferences(handle, this.placer);
  }

  private admitAlone(object: object, near: PageId | undefined): Handle {
    return this.parts.records.client.asOneChange(() => this.admit(object, near).handle);
  }

  private admit(object: object, near: Newcomer['near']): Newcomer {
    const { binder, catalog, journal, originals } = this.parts;
    const { newcomers } = this;
    const handle = binder.handleFor(catalog.findClassOfObject(object)!, object);
    const newcomer = new Newcomer(
      this.parts,
      handle,
      near,
      journal.innermost.serial,
      this.undoArrival,
    );
    handle.arrival = newcomers.length;
    // First, so that a rollback knows of it.
    journal.record(newcomer);
    newcomers.push(newcomer);
    lendHandle(handle);
    if (this.reached) this.reached.push(newcomer);
    else originals.notice(object);
    this.note(handle);
    return newcomer;
  }

  private readonly undoArrival = (handle: Handle): void => {
    this.disown(handle);
    this.newcomers.length = handle.arrival;
    this.placedCount = Math.min(this.placedCount, handle.arrival);
  };

  /** It has come, or gone. */
  private note(handle: Handle): void {
    this.parts.newcomerKeys.note(handle);
    this.parts.noteNewcomer(handle);
  }

  /** Makes the object an unstored one again. */
  private disown(handle: Handle): void {
    detachHandle(handle);
    if (handle.stamp !== 0) this.parts.identities.delete(handle.stamp);
    handle.become('disowned');
    this.note(handle);
  }
}

/** The page of the newcomer that an original lies in. Undefined if it is not known to be in the store. */
function pageAround(original: Original): PageId | undefined {
  let at: Original | undefined = original;
  let inner = original;
  for (let steps = 0; at && steps <= MAX_NESTING; steps++, inner = at, at = at.holder) {
    if (at.cellCount > 0) return NO_PAGE;
    if (!at.mapped || at === original) continue;
    // What is in a custom value is not stored as it is.
    for (const { mayRefer, position } of at.mapped.customFields)
      if (!mayRefer && at.image[position] === inner.value) return undefined;
    const handle = handleOf(at.value);
    return handle?.isPlain ? handle.page : undefined;
  }
  return undefined;
}
