/**
 * Keeps the transactions of a shared store from meeting in the structures that they all change: indexes, and lists of pages.
 * It is our form of ESM's index locking that is not two-phase.
 *
 * An optimistic transaction only _glances_ at the pages of those: it keeps nobody from changing them. It notes each _look_
 * with its answer, and _holds_ its changes in memory. It _firms up_ as it commits: it reads the pages like any others,
 * makes each look again, and stores what it has held. From then on it is an ordinary transaction.
 *
 * Invariants:
 *  1. All that it has read is of one moment. If a page that it needs is newer, its looks are made again before that is used.
 *  2. It goes on only if each look gives the same answer again. So it might as well have run at that later moment.
 *  3. A glance that is not a look is a hint, or reads something that cannot have changed.
 */
import { assert, hasCode, QuickStoreError } from '../base/errors.js';
import { isRetryable } from '../base/retry.js';
import type { PageId } from '../page/page.js';
import type { Sharing } from '../page/page-service.js';
import type { Frame } from './frame.js';
import { HeldEntries, type Target } from './held-entries.js';

/** A transaction that would need more than this firms up early. */
const MAX_BYTES = 16 * 1024 * 1024;
const NOTE_BYTES = 256;
/** After so many, its looks keep their locks, so that its cost stays linear. */
const MAX_REFRESHES = 3;
/** After so many in a row, a transaction is firm from the start, so that it cannot starve. */
const MAX_LOSSES = 2;

interface Host {
  readonly sharing: Sharing | undefined;
  readonly service: { readonly location: string };
  logsNewPages: boolean;
  checkUsable(): void;
  asOneChange<T>(steps: () => T): T;
}

export class Optimism {
  /** Whether the running transaction is optimistic, and has not firmed up. */
  isOn = false;
  /** Whether the pages that are read just now are only glanced at. */
  isGlancing = false;
  private isOffered = false;
  private isStarted = false;
  private losses = 0;
  private refreshes = 0;
  private bytes = 0;
  /** Each says whether its answer is still the same. */
  private readonly looks: (() => boolean)[] = [];
  private readonly lookedFor = new Set<number>();
  private readonly held = new Map<number, HeldEntries>();
  private readonly glanced = new Set<Frame>();
  private readonly readable: Frame[] = [];
  /** While there is a savepoint: what takes back each change, and how many there were as each savepoint began. */
  private readonly undoSteps: (() => void)[] = [];
  private readonly marks: number[] = [];
  /** So many of the savepoints began before it firmed up. */
  private earlierMarks = 0;

  constructor(private readonly client: Host) {}

  get isHolding(): boolean {
    return this.held.size > 0;
  }

  /** As a transaction begins. */
  offer(mayGlance: boolean): void {
    this.isOffered = mayGlance && this.losses < MAX_LOSSES;
  }

  /** For a transaction that can be run again. It does nothing unless the store allows it. */
  start(): void {
    this.isOn = this.isOffered;
    this.isStarted = true;
  }

  /** `failure` is what has doomed the transaction, if anything has. */
  end(failure: unknown): void {
    const isLost = hasCode(failure, 'CONFLICT') || hasCode(failure, 'DEADLOCK');
    if (this.isStarted && isLost) this.losses++;
    else if (this.isStarted && !isRetryable(failure)) this.losses = 0;
    this.isOn = this.isOffered = this.isStarted = this.isGlancing = false;
    this.forgetGlances();
    this.forgetLooks();
    if (this.held.size > 0) this.held.clear();
    this.undoSteps.length = this.marks.length = this.readable.length = 0;
    this.earlierMarks = this.refreshes = this.bytes = 0;
  }

  /** Whether the transaction may go on being optimistic. Call it where it is safe to firm up. */
  continues(): boolean {
    if (this.isOn && this.bytes > MAX_BYTES) this.firmUp();
    return this.isOn;
  }

  /** `read` changes nothing, and runs none of the application's code. */
  glance<T>(read: () => T): T {
    if (!this.isOn || this.isGlancing) return read();
    this.isGlancing = true;
    try {
      return read();
    } finally {
      const { readable } = this;
      this.isGlancing = false;
      // With no call, as there may be no room for one.
      for (let i = 0; i < readable.length; i++) readable[i].isReadable = false;
      readable.length = 0;
    }
  }

  /** A glance whose answer the transaction depends on. `bytesOf` is about how much memory that takes. */
  look<T>(read: () => T, isSame: (a: T, b: T) => boolean, bytesOf?: (answer: T) => number): T {
    if (!this.isOn) return read();
    const answer = this.glance(read);
    this.looks.push(() => isSame(answer, read()));
    this.bytes += NOTE_BYTES + (bytesOf?.(answer) ?? 0);
    return answer;
  }

  /** A look at whether the object of that stamp is there, which is noted once however often it is made. */
  lookFor(stamp: number, exists: () => boolean): boolean {
    if (this.lookedFor.has(stamp) && this.glance(exists)) return true;
    const isThere = this.look(exists, Object.is);
    if (isThere && this.isOn) this.lookedFor.add(stamp);
    return isThere;
  }

  heldFor({ id }: Target): HeldEntries | undefined {
    return this.held.get(id.stamp);
  }

  /** The transaction's view had the opposite. The entry is now this one's. */
  hold(target: Target, entry: Uint8Array, isAdded: boolean): void {
    assert(this.isOn, 'nothing is held after firming up');
    const held = this.heldFor(target) ?? new HeldEntries(target);
    this.client.asOneChange(() => {
      this.held.set(target.id.stamp, held);
      held.change(entry, isAdded);
      if (this.marks.length > 0) this.undoSteps.push(() => held.change(entry, !isAdded));
      this.bytes += NOTE_BYTES + entry.length;
    });
  }

  /** It throws CONFLICT if an answer has changed. `latches` are of other structures that the caller will now change. */
  firmUp(latches: readonly PageId[] = []): void {
    if (!this.isOn || this.isGlancing) return;
    const { client, looks } = this;
    client.checkUsable();
    const changed = [...this.held.values()].filter(({ entries }) => entries.length > 0);
    const all = new Set([...latches, ...changed.map(({ target }) => target.id.page)]);
    client.asOneChange(() => {
      const sharing = client.sharing!;
      this.isOn = false;
      this.forgetGlances();
      if (looks.length + all.size === 0) sharing.dropGlances();
      else if (!sharing.keepGlances([...all])) this.lookAgain();
      this.forgetLooks();
      this.earlierMarks = this.marks.length;
      this.storeHeld();
    });
  }

  /** For when the transaction has read a page that is newer than what it has glanced at. */
  refresh(): void {
    this.client.asOneChange(() => {
      this.forgetGlances();
      this.client.sharing!.dropGlances();
      if (++this.refreshes <= MAX_REFRESHES) return this.glance(() => this.lookAgain());
      this.lookAgain();
      this.forgetLooks();
    });
  }

  /** The frame has been made readable for a glance alone. */
  noteGlance(frame: Frame): void {
    this.glanced.add(frame);
    this.readable.push(frame);
  }

  beginSavepoint(): void {
    this.marks.push(this.undoSteps.length);
  }

  /** After the pages. */
  rollBackToSavepoint(): void {
    const { marks, undoSteps } = this;
    if (!this.isOn && marks.length > this.earlierMarks) return;
    while (undoSteps.length > marks.at(-1)!) undoSteps.pop()!();
    // The pages have lost what was held before the savepoint too.
    if (!this.isOn) this.storeHeld();
  }

  releaseSavepoint(): void {
    this.marks.pop();
    this.earlierMarks = Math.min(this.earlierMarks, this.marks.length);
    if (this.marks.length === 0) this.undoSteps.length = 0;
  }

  private lookAgain(): void {
    if (this.looks.every((isSame) => isSame())) return;
    throw new QuickStoreError(
      'CONFLICT',
      `A transaction on ${this.client.service.location} was rolled back, as another client changed something that it had looked up. Run it again.`,
    );
  }

  /** Removals come first, as an addition may take a page that a removal has yet to strike off a list. */
  private storeHeld(): void {
    const { client } = this;
    const { logsNewPages } = client;
    client.logsNewPages = true;
    try {
      for (const held of this.held.values()) held.target.removeHeld(held.those(false));
      for (const held of this.held.values()) held.target.addHeld(held.those(true));
    } finally {
      client.logsNewPages = logsNewPages;
    }
  }

  private forgetLooks(): void {
    this.looks.length = 0;
    if (this.lookedFor.size > 0) this.lookedFor.clear();
  }

  private forgetGlances(): void {
    if (this.glanced.size === 0) return;
    for (const frame of this.glanced)
      if (frame.isGlanced) frame.isGlanced = frame.wasTouched = false;
    this.glanced.clear();
  }
}
