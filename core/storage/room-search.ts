/**
 * Finds the room in a file that this client did not make itself: others did, or an earlier process.
 *
 * The store keeps no list of it. That would be a page for all who delete to fight over, and older
 * releases would not keep it up. So before a file grows, the search peeks at pages spread evenly over
 * it, from a different start each time. From a page with room it goes on in order for as long as it
 * finds more, so that objects made together still lie together.
 *
 * One search peeks at no more than 40 pages, however large the file. After one that fails there is no
 * other until the file has grown by an eighth, and something else may have changed it.
 */
import type { PageClient } from '../client/page-client.js';
import { NO_PAGE, type PageId } from '../page/page.js';
import type { PageSet } from './page-set.js';
import { peekAt } from './peek.js';
import { ROOMY_BYTES, RoomyPages } from './roomy-pages.js';
import { summaryOf, type SlottedPage } from './slotted-page.js';

const FOLLOWING_PAGES = 8;
const SAMPLE_PAGES = 16;
const REST_SHARE = 1 / 8;
/** On a shared store a search takes round trips, while the transaction holds its locks. */
const MIN_SHARED_REST_PAGES = 16;
/** A client that has had to leave this many pages in a row takes a new one. */
const MAX_LEAVINGS = 2;

interface Failure {
  /** It saw no room for a longer record than this. */
  readonly room: number;
  readonly filePages: number;
  readonly generation: number;
  /** The search before it had found room. */
  readonly usedRoomUp: boolean;
}

/** A page that was found and is being filled, as it was when a transaction last came to it. */
interface Tenancy {
  readonly page: PageId;
  freeBytes: number;
  generation: number;
  conflicts: number;
}

export class RoomSearch {
  readonly found = new RoomyPages();
  /** The last page that it peeked at, while it is finding room in order. */
  private reached: PageId | undefined;
  private tenancy: Tenancy | undefined;
  private shunned = NO_PAGE;
  private leavings = 0;
  private failure: Failure | undefined;
  private wasLastFound = false;
  private searches = 0;

  constructor(
    private readonly client: PageClient,
    private readonly file: PageId,
  ) {}

  /** Adds to `found`. True if there is a page for the record. The page `tried` has none. */
  run(pages: PageSet, length: number, tried: PageId): boolean {
    const { reached } = this;
    const filePages = pages.sizeWithHeld;
    if (this.leavings >= MAX_LEAVINGS || this.isResting(length, filePages)) return false;

    const seen = new Set([tried, this.shunned]);
    let room = -1;
    const finds = (some: PageId[]): boolean =>
      (room = Math.max(room, this.examine(some, seen))) >= length;
    const phase = this.nextPhase(filePages);
    const isFound =
      (reached !== undefined && finds(pages.following(reached, FOLLOWING_PAGES))) ||
      finds(pages.spread(SAMPLE_PAGES, phase)) ||
      finds(pages.spread(SAMPLE_PAGES, (phase + 0.5 / SAMPLE_PAGES) % 1));
    if (!isFound) {
      const { generation } = this.client;
      this.failure = { room, filePages, generation, usedRoomUp: this.wasLastFound };
      this.reached = undefined;
    }
    return (this.wasLastFound = isFound);
  }

  /** Call it with the page that was taken from `found`, or with none if the file must grow. */
  noteChoice(page: SlottedPage | undefined): void {
    const { generation, conflicts } = this.client;
    // It still has a tenancy if it filled that page in peace.
    if (!page || this.tenancy) this.leavings = 0;
    this.tenancy = page && { page: page.id, freeBytes: page.freeBytes, generation, conflicts };
  }

  /** Call it before a record goes on the page. */
  noteUse(page: SlottedPage): void {
    const { tenancy } = this;
    const { generation } = this.client;
    if (tenancy?.page !== page.id || tenancy.generation === generation) return;
    tenancy.freeBytes = page.freeBytes;
    tenancy.generation = generation;
  }

  /**
   * Whether the client has had to give way, and another has found the same page. To move after every
   * conflict would cause more of them, as a move changes the structures that list a page's objects.
   */
  hasRivalOn(page: PageId): boolean {
    const { tenancy, client } = this;
    if (tenancy?.page !== page || tenancy.conflicts === client.conflicts) return false;
    tenancy.conflicts = client.conflicts;
    const [head] = peekAt(client, [page]);
    const summary = head && summaryOf(head);
    return !summary || summary.freeBytes < tenancy.freeBytes;
  }

  /** For a client that has met another on the page: it starts afresh elsewhere. */
  leave(page: PageId): void {
    this.shunned = page;
    this.leavings++;
    this.reached = this.tenancy = undefined;
    this.found.clear();
  }

  /** For when room has been made that is not remembered. */
  wake(): void {
    this.failure = undefined;
  }

  private isResting(length: number, filePages: number): boolean {
    const { failure } = this;
    if (!failure || length <= failure.room) return false;
    if (failure.generation === this.client.generation) return true;
    // The page that was added then has gone, so perhaps a rollback has given that room back.
    if (failure.usedRoomUp && filePages <= failure.filePages) return false;
    const least = this.client.sharing ? MIN_SHARED_REST_PAGES : 0;
    return filePages - failure.filePages < Math.max(least, REST_SHARE * failure.filePages);
  }

  /** Returns the longest record that any of the pages has room for, or -1. */
  private examine(some: readonly PageId[], seen: Set<PageId>): number {
    const { client } = this;
    const pages = some.filter((page) => !seen.has(page) && seen.add(page));
    const roomy = peekAt(client, pages).flatMap((head, index) => {
      const summary = head && summaryOf(head);
      if (summary?.file !== this.file || summary.freeBytes < ROOMY_BYTES) return [];
      // A page that nothing has left may be one that a rival is filling.
      return summary.hasHoles || client.conflicts === 0 ? { ...summary, page: pages[index] } : [];
    });
    for (const { page, room } of roomy) this.found.add(page, room);
    this.reached = roomy.at(-1)?.page;
    return Math.max(-1, ...roomy.map(({ room }) => room));
  }

  /** From 0 up to 1. No two clients have the same stamps, and a seeded test has the same each time. */
  private nextPhase(filePages: number): number {
    let mixed = this.client.stamps.mark();
    for (const part of [filePages, this.searches++, 0]) {
      mixed = Math.imul((mixed ^ (mixed >>> 15)) + part, 0x9e3779b1);
    }
    return (mixed >>> 0) / 2 ** 32;
  }
}
