/**
 * The application's own objects that the transaction has been given: objects made with `new`, live
 * values, and bytes that it has read. They can change with nobody told, so each is kept with an image.
 * A look at one compares the two, and has the journal keep the old image for a rollback.
 *
 * `Survey` decides which to look at, and when.
 */
import { despiteApplication } from '../../core/base/stack.js';
import { DATE, isCollection, kindOf, type Kind } from '../format/kinds.js';
import type { Effect } from '../format/kinds/kind.js';
import { isObject } from '../format/properties.js';
import { describeValue } from '../format/refusals.js';
import { uncoverBacklinks } from '../schema/backlinks.js';
import { Attachment, attachmentOf } from './attachment.js';
import type { Catalog } from './catalog.js';
import { handleBehind, handleOf } from './handle.js';
import type { Journal, Level } from './journal.js';
import { differingParts, objectsAmong, Original, type Dependent, type Image } from './original.js';
import { NEVER_KEPT, Restoration, type Restorer } from './restoration.js';

/** Makes an original tell `Originals` when it is changed, or hands out what is inside it. */
export interface Watcher {
  /** It is called again after each change. */
  watch(original: Original): void;
  unwatch(original: Original): void;
}

const NONE: readonly unknown[] = [];

export class Originals implements Restorer {
  /** In the order in which they came. */
  readonly all: Original[] = [];
  /** Arrays and custom values that were read from the store. Few queries need these looked at. */
  readonly storedBytes: Original[] = [];
  /** Those of them that every query does. */
  readonly urgent: Original[] = [];
  /** What it costs to look at them all, and how much of that has come since a survey last asked. */
  weight = 0;
  newWeight = 0;
  /** Whether one may have left the store since `forgetAll`, and the weight that was left then. */
  hasLoose = false;
  tracedWeight = 0;
  /** Set once there are too many to look at each time. Only then are suspects kept. */
  watcher: Watcher | undefined;
  /** Those that may have changed unseen just now: they are new, or have been handed out. */
  readonly suspects: Original[] = [];
  /** Those that have been put in another, and may lead to objects that the store has not taken in. */
  readonly arrivals: Original[] = [];
  /** Their originals have changed. */
  readonly stale = new Set<Dependent>();
  /** While it is set, it is the store itself that reads and writes the originals. */
  isBusy = false;
  private readonly byValue = new Map<unknown, Original>();

  constructor(
    private readonly journal: Journal,
    private readonly catalog: Catalog,
    /** Without a budget each query walks everything, and has no need of `arrivals`. */
    readonly hasBudget: boolean,
  ) {}

  of(value: unknown): Original | undefined {
    return this.byValue.get(value);
  }

  /** Takes note of a value, and of all that it reaches. A getter may throw, and leave that half done. */
  notice(value: object): Original | undefined {
    const unopened: Original[] = [];
    const first = this.link(value, undefined, unopened);
    this.openAll(unopened);
    return first;
  }

  /** Runs `steps`. If they throw, it forgets what they noticed. */
  tentatively(steps: () => void): void {
    const { all } = this;
    const { length } = all;
    try {
      this.quietly(steps);
    } catch (error) {
      while (all.length > length) this.forget(all[all.length - 1]);
      throw error;
    }
  }

  /** For an array or a custom value that was read from the store. No rollback forgets it, as it may still be held. */
  noticeStored(value: object, kind: Kind, dependent: Dependent): void {
    const original = new Original(value, kind);
    original.dependents = [dependent];
    this.enter(original, this.storedBytes);
    if (dependent.isUrgent) this.urgent.push(original);
  }

  /** Finds any change that nobody has told of. */
  look(original: Original): void {
    if (original.isForgotten) return;
    const wasBusy = this.isBusy;
    this.isBusy = true;
    try {
      const { known, isBelied } = original;
      if (original.isPlain && (isBelied || !original.holds(known))) {
        this.journal.doubt(original.checkedAt, () => describeValue(original.value));
        // A constructor has defined a field over its accessor.
        if (original.mapped) this.unwatch(original);
        this.update(original, known);
      } else {
        this.setImage(original, known);
      }
      if (original.hasFacades) {
        const isNew = (item: unknown): boolean =>
          !!Attachment.behind(item)?.isDetached && !this.of(item);
        this.relink(original, (original.image as unknown[]).filter(isNew), []);
      }
      original.checkedAt = this.journal.clock;
    } finally {
      this.isBusy = wasBusy;
    }
  }

  /** It was as it is known to be, and has changed just now. */
  didChange(original: Original): void {
    if (this.isBusy || original.isForgotten) return;
    this.quietly(() => this.update(original, original.known));
  }

  /** Runs a call that may change the value, so that the change is known and dated. */
  during<T>(value: object, method: string, args: readonly unknown[], run: () => T): T {
    const original = this.watcher && !this.isBusy ? this.of(value) : undefined;
    if (!original) return run();
    const effect = original.kind!.effectOf?.(value, method, args);
    if (!effect) this.look(original);
    try {
      const result = run();
      if (effect) this.didCall(original, method, args, effect);
      return result;
    } finally {
      if (!effect) this.didChange(original);
    }
  }

  suspect(original: Original): void {
    if (original.isSuspect || !this.watcher) return;
    this.suspects.push(original);
    original.isSuspect = true;
  }

  /** A cell has taken it, or with -1 let go of it. */
  count(original: Original, change: 1 | -1): void {
    const { cellCount } = original;
    this.journal.recordForSavepoint(() => (original.cellCount = cellCount));
    original.cellCount += change;
    this.hasLoose ||= change < 0;
    if (change > 0 && this.hasBudget) this.arrivals.push(original);
  }

  /** Brings up to date what follows those that have changed. One that throws stays stale. */
  refreshDependents(): void {
    if (this.stale.size === 0) return;
    for (const dependent of this.stale) {
      dependent.refresh();
      this.stale.delete(dependent);
    }
  }

  /** So that the journal has every change. It may be cut short, and run again. */
  beforeRollBack(): void {
    for (const list of [this.all, this.storedBytes]) {
      for (let i = 0; i < list.length; i++) {
        const isDone = despiteApplication(() => {
          for (; i < list.length; i++) if (!list[i].reportsAll) this.look(list[i]);
        });
        if (!isDone) this.keepUnreadable(list[i]);
      }
    }
  }

  quietly<T>(steps: () => T): T {
    const wasBusy = this.isBusy;
    this.isBusy = true;
    try {
      return steps();
    } finally {
      this.isBusy = wasBusy;
    }
  }

  /** They are the application's alone from now on. It may be cut short, and run again. */
  clear(): void {
    const { all, watcher } = this;
    // A rollback forgets them one by one, and leaves them among these others.
    if (
      all.length + this.storedBytes.length + this.arrivals.length + this.stale.size === 0 &&
      !watcher
    )
      return;
    for (; watcher && all.length > 0; all.pop()) this.unwatch(all[all.length - 1]);
    this.byValue.clear();
    this.stale.clear();
    this.suspects.length =
      this.arrivals.length =
      this.weight =
      this.newWeight =
      this.tracedWeight =
        0;
    this.hasLoose = false;
    this.watcher = undefined;
    all.length = this.storedBytes.length = this.urgent.length = 0;
  }

  private didCall(
    original: Original,
    method: string,
    args: readonly unknown[],
    { added = NONE, removed = NONE }: Effect,
  ): void {
    this.keep(original);
    original.noteCall(method, args, removed);
    this.weight++;
    for (const dependent of original.dependents ?? []) {
      if (!dependent.absorb?.(original, { added, removed })) this.stale.add(dependent);
    }
    this.relink(original, added, removed);
    this.watcher!.watch(original);
  }

  private update(original: Original, before: Image): void {
    this.keep(original);
    const image = original.takeImage();
    this.setImage(original, image);
    for (const dependent of original.dependents ?? []) this.stale.add(dependent);
    this.relink(original, ...differingParts(original, image, before));
    this.watcher?.watch(original);
  }

  private setImage(original: Original, image: Image): void {
    if (image === original.image && !original.calls) return;
    this.weight -= original.weight;
    original.image = image;
    original.calls = undefined;
    this.weight += original.weight;
  }

  /** Has the journal keep what is known of it now, unless this level has kept an earlier state. */
  private keep(original: Original): void {
    const { serial } = this.journal.innermost;
    if (original.keptAt === serial) return;
    this.journal.record(new Restoration(original, this));
    original.keptAt = serial;
  }

  /** One whose getter or `encode` throws is taken to have changed. */
  private keepUnreadable(original: Original): void {
    const { journal } = this;
    if (original.keptAt === journal.innermost.serial) return;
    despiteApplication(() =>
      journal.doubt(original.checkedAt, () => describeValue(original.value)),
    );
    this.keep(original);
  }

  restore(original: Original, image: Image, level: Level, staysStored: boolean): void {
    if (original.isForgotten) return;
    if (!original.holder && original.dependents?.[0].hasLetGo?.(level)) return;
    const before = original.known;
    this.unwatch(original);
    this.quietly(() => original.restore(image, staysStored));
    if (!staysStored) return this.forget(original);
    this.setImage(original, image);
    for (const dependent of original.dependents ?? []) this.stale.add(dependent);
    this.suspect(original);
    for (const item of objectsAmong(original, before)) this.unlink(item, original);
    for (const item of objectsAmong(original, image)) {
      const inner = this.of(item);
      if (inner) inner.holder = original;
    }
  }

  /** They have left the store. */
  forgetAll(gone: ReadonlySet<Original>): void {
    const { all, suspects, arrivals } = this;
    for (const list of [all, suspects, arrivals]) {
      let end = 0;
      for (const original of list) if (!gone.has(original)) list[end++] = original;
      list.length = end;
    }
    for (const original of gone) this.forget(original);
    this.hasLoose = false;
    this.tracedWeight = this.weight;
  }

  /** It is the last that came, or is no longer among them all. */
  private forget(original: Original): void {
    this.unwatch(original);
    this.byValue.delete(original.value);
    if (this.all.at(-1) === original) this.all.pop();
    this.weight -= original.weight;
    original.holder = undefined;
    original.isForgotten = true;
  }

  private unwatch(original: Original): void {
    if (original.hooks > 0) despiteApplication(() => this.watcher!.unwatch(original));
    original.hooks = 0;
  }

  private relink(holder: Original, added: Image, removed: Image): void {
    if (holder.kind && !isCollection(holder.kind)) return;
    let unopened: Original[] | undefined;
    for (let i = 0; i < removed.length; i++)
      if (isObject(removed[i])) this.unlink(removed[i] as object, holder);
    for (let i = 0; i < added.length; i++) {
      const item = added[i];
      // One that has been taken in stays so, wherever it is.
      const inner = isObject(item) && !handleOf(item) && this.link(item, holder, (unopened ??= []));
      if (inner && this.hasBudget) this.arrivals.push(inner);
    }
    if (unopened) this.openAll(unopened);
  }

  private unlink(item: object, holder: Original): void {
    const inner = this.of(item);
    if (inner?.holder !== holder) return;
    inner.holder = undefined;
    this.hasLoose = true;
  }

  private openAll(unopened: Original[]): void {
    for (let next; (next = unopened.pop());) {
      const { image } = next;
      if (next.kind && !isCollection(next.kind)) continue;
      for (let i = 0; i < image.length; i++) {
        const item = image[i];
        if (isObject(item) && !handleOf(item)) this.link(item, next, unopened);
      }
    }
  }

  /** Undefined for what is stored already, and for what cannot be. */
  private link(
    value: object,
    holder: Original | undefined,
    unopened: Original[],
  ): Original | undefined {
    let original = this.of(value);
    if (!original) {
      if (!holder && handleOf(value)?.state === 'stored') return undefined;
      const kind = kindOf(value);
      // The pages restore a stored collection, but a copy of a stored date must follow it.
      if (kind && kind !== DATE && attachmentOf(value)) {
        if (holder) holder.hasFacades = true;
        return undefined;
      }
      const isStored = !kind && handleBehind(value)?.isPlain === false;
      const mapped = kind || isStored ? undefined : this.catalog.findClassOfObject(value);
      if (!kind && !mapped) return undefined;
      if (mapped) uncoverBacklinks(value, mapped.model);
      original = new Original(value, kind, mapped);
      original.keptAt = NEVER_KEPT;
      this.keep(original);
      this.enter(original, this.all);
      unopened.push(original);
    }
    original.holder = holder ?? original.holder;
    return original;
  }

  private enter(original: Original, list: Original[]): void {
    const { weight } = original;
    original.checkedAt = this.journal.clock;
    list.push(original);
    this.byValue.set(original.value, original);
    this.weight += weight;
    this.newWeight += weight;
    this.suspect(original);
  }
}
