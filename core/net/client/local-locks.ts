/**
 * The locks that a client has cached, in memory that its two threads share. The application takes
 * them and the link gives them up, each with one compare-and-swap, so neither waits for the other.
 *
 * A page has one word: the flags below, and above them the number of the transaction that last used
 * it. It is in use if that is the running one, so ending a transaction releases all in one store.
 * Words are made a chunk at a time, by the link, and take 0.05% of the part of the store ever cached.
 */
import type { Clock } from '../../base/clock.js';
import type { Demand } from '../../page/callback.js';
import type { PageId } from '../../page/page.js';

const HELD = 1;
const EXCLUSIVE = 2;
/** By the transaction that the word names. */
const WRITTEN = 4;
/** It has been called back while in use, so no later transaction may use it. */
const PROMISED = 8;
/** The link has a newer version than the application. */
const UPDATED = 16;
/** The transaction that the word names has only glanced at it, and gives it up when asked. */
const GLANCED = 32;
const FLAG_BITS = 6;
const MAX_TRANSACTION = 2 ** (31 - FLAG_BITS) - 1;

const CHUNK_PAGES = 2048;
const NO_WORDS = new Int32Array(new SharedArrayBuffer(4 * CHUNK_PAGES));

/** The header's 32-bit words; then, from byte 24, its 64-bit ones. */
const [RUNNING, HAS_PROMISES, CONNECTION, LEVEL, HAS_AUDIENCE, IS_ROLLING_BACK] = [
  0, 1, 2, 3, 4, 5,
];
const [LEASE_END, WALL_LEASE_END, MESSAGES, MESSAGE_BYTES, MISSES] = [3, 4, 5, 6, 7];
export const HEADER_BYTES = 64;

export type Grant = 'shared' | 'exclusive' | 'as-held' | 'glanced' | 'ahead' | 'update';

/** Whether a demand is met; or, if a transaction had glanced at the page and has now lost it, its number. */
export type Yielding = boolean | number;

export class LocalLocks {
  private readonly words: Int32Array;
  private readonly longs: BigInt64Array;
  /** Sparse. */
  private readonly chunks: (Int32Array | undefined)[] = [];
  private lastTransaction = 0;

  constructor(
    readonly header: SharedArrayBuffer,
    private readonly clock: Clock,
    /** For the link, which must hand each chunk that it makes to `addChunk` on the other thread. */
    private readonly onChunk?: (index: number, memory: SharedArrayBuffer) => void,
  ) {
    this.words = new Int32Array(header);
    this.longs = new BigInt64Array(header);
  }

  addChunk(index: number, memory: SharedArrayBuffer): void {
    this.chunks[index] = new Int32Array(memory);
  }

  // The application's side.

  /** The number of the present connection, or 0 if the server may have given up on it. */
  get leasedConnection(): number {
    const { words, longs, clock } = this;
    const connection = Atomics.load(words, CONNECTION);
    const isLeased =
      clock.now() < Atomics.load(longs, LEASE_END) &&
      clock.wall() < Atomics.load(longs, WALL_LEASE_END);
    return isLeased ? connection : 0;
  }

  /** Of the protocol, on the present connection. */
  get level(): number {
    return Atomics.load(this.words, LEVEL);
  }

  /** Whether any client listens to commits. */
  get hasAudience(): boolean {
    return Atomics.load(this.words, HAS_AUDIENCE) === 1;
  }

  set hasAudience(value: boolean) {
    Atomics.store(this.words, HAS_AUDIENCE, Number(value));
  }

  get traffic(): { messages: number; messageBytes: number } {
    const count = (at: number): number => Number(Atomics.load(this.longs, at));
    return { messages: count(MESSAGES), messageBytes: count(MESSAGE_BYTES) };
  }

  /** The reads that the server had to send a page for. */
  get misses(): number {
    return Number(Atomics.load(this.longs, MISSES));
  }

  /** Returns the transaction's number. */
  begin(): number {
    this.lastTransaction = (this.lastTransaction % MAX_TRANSACTION) + 1;
    return Atomics.store(this.words, RUNNING, this.lastTransaction);
  }

  /** True if the link must be told. */
  end(): boolean {
    Atomics.store(this.words, RUNNING, 0);
    return this.hasPromises;
  }

  /** Whether the link has something to do when the transaction ends or drops its glances. */
  get hasPromises(): boolean {
    return Atomics.load(this.words, HAS_PROMISES) === 1;
  }

  /** Set by the link, before it looks at who uses a page. The application does the two in the other order. */
  set hasPromises(value: boolean) {
    Atomics.store(this.words, HAS_PROMISES, Number(value));
  }

  /**
   * Set by the application as it asks for an abort, and cleared by the link at the answer. Meanwhile no copy is given up.
   * A cached write lock is all that keeps others from the changes that the server has yet to undo.
   */
  get isRollingBack(): boolean {
    return Atomics.load(this.words, IS_ROLLING_BACK) === 1;
  }

  set isRollingBack(value: boolean) {
    Atomics.store(this.words, IS_ROLLING_BACK, Number(value));
  }

  /** The transaction no longer uses the page, if it has only glanced at it. */
  letGo(page: PageId): void {
    this.change(page, (word) => (word & GLANCED ? word & (HELD | PROMISED) : undefined));
  }

  /** Takes the read lock, if it is cached. Only the link may take one whose page was updated. */
  tryUse(page: PageId, takesUpdate = false, isGlance = false): boolean {
    // Written out, with one atomic step, as a warm transaction runs it for every page.
    const chunk = this.chunkOf(page);
    const at = page % CHUNK_PAGES;
    const running = this.words[RUNNING];
    const glanced = isGlance ? GLANCED : 0;
    for (let word = chunk[at]; ;) {
      if (!(word & HELD) || (word & UPDATED && !takesUpdate)) return false;
      const isInUse = running !== 0 && word >>> FLAG_BITS === running;
      if (word & PROMISED && !isInUse) return false;
      const next = isInUse
        ? word & (~(UPDATED | GLANCED) | glanced)
        : (word & (HELD | EXCLUSIVE)) | glanced | (running << FLAG_BITS);
      const found = Atomics.compareExchange(chunk, at, word, next);
      if (found === word) return true;
      word = found;
    }
  }

  /** Takes the write lock of a page in use, if it is cached. */
  tryWrite(page: PageId): boolean {
    return this.change(page, (word) =>
      word & EXCLUSIVE && this.isRunning(word) ? word | WRITTEN : undefined,
    );
  }

  // The link's side.

  extendLease(connection: number, level: number, remainingMs: number): void {
    const { words, longs, clock } = this;
    Atomics.store(words, LEVEL, level);
    Atomics.store(words, CONNECTION, connection);
    Atomics.store(longs, LEASE_END, BigInt(Math.floor(clock.now() + remainingMs)));
    Atomics.store(longs, WALL_LEASE_END, BigInt(Math.floor(clock.wall() + remainingMs)));
  }

  countMessage(bytes: number): void {
    Atomics.add(this.longs, MESSAGES, 1n);
    Atomics.add(this.longs, MESSAGE_BYTES, BigInt(bytes));
  }

  countMiss(): void {
    Atomics.add(this.longs, MISSES, 1n);
  }

  isHeld(page: PageId): boolean {
    return (Atomics.load(this.chunkOf(page), page % CHUNK_PAGES) & HELD) !== 0;
  }

  /** A page that was asked for is in use from the start. */
  grant(page: PageId, how: Grant): void {
    this.ensureChunk(page);
    this.change(page, (word) => {
      if (how === 'ahead') return HELD;
      if (how === 'update') return HELD | UPDATED;
      if (how === 'glanced')
        return word & HELD && this.isRunning(word) ? word : this.inUse(HELD | GLANCED);
      // A downgrade may have overtaken the reply that says that the copy is still exclusive.
      const keptFlags = WRITTEN | PROMISED | (how === 'as-held' ? EXCLUSIVE : 0);
      const kept = this.isRunning(word) ? word & keptFlags : 0;
      return this.inUse(HELD | kept | (how === 'exclusive' ? EXCLUSIVE : 0));
    });
  }

  keepWriteLock(page: PageId): void {
    this.change(page, (word) => (word & HELD ? word | EXCLUSIVE : undefined));
  }

  /** False if the running transaction stands in the way. For a callback, the page is then promised; and a glance gives way. */
  tryYield(page: PageId, demand: Demand, isCallback: boolean): Yielding {
    let outcome: Yielding = true;
    this.change(page, (word) => {
      outcome = !this.isRunning(word) || (demand === 'downgrade' && !(word & WRITTEN));
      if (!outcome && isCallback && word & GLANCED) outcome = word >>> FLAG_BITS;
      if (!outcome) return isCallback ? word | PROMISED : undefined;
      return demand === 'release' ? 0 : word & ~(EXCLUSIVE | PROMISED);
    });
    return outcome;
  }

  loseAll(): void {
    Atomics.store(this.longs, LEASE_END, 0n);
    this.chunks.forEach((chunk) => chunk?.fill(0));
  }

  private isRunning(word: number): boolean {
    const transaction = word >>> FLAG_BITS;
    return transaction !== 0 && transaction === Atomics.load(this.words, RUNNING);
  }

  private inUse(flags: number): number {
    return flags | (Atomics.load(this.words, RUNNING) << FLAG_BITS);
  }

  /** False if `next` gives undefined, which leaves the word alone. */
  private change(page: PageId, next: (word: number) => number | undefined): boolean {
    const chunk = this.chunkOf(page);
    const at = page % CHUNK_PAGES;
    for (;;) {
      const word = Atomics.load(chunk, at);
      const changed = next(word);
      if (changed === undefined) return false;
      if (Atomics.compareExchange(chunk, at, word, changed) === word) return true;
    }
  }

  private chunkOf(page: PageId): Int32Array {
    return this.chunks[Math.floor(page / CHUNK_PAGES)] ?? NO_WORDS;
  }

  private ensureChunk(page: PageId): void {
    const index = Math.floor(page / CHUNK_PAGES);
    if (this.chunks[index]) return;
    const memory = new SharedArrayBuffer(4 * CHUNK_PAGES);
    this.addChunk(index, memory);
    this.onChunk!(index, memory);
  }
}
