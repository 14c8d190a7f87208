/**
 * Chooses the page of a file that a record goes on, and keeps each file's set of pages.
 *
 * It tries the page asked for, then the page that the file was last filling, then pages on which
 * this client has made room, then any room that a search finds, and only then a new page. All of
 * those are hints: each is checked against the page itself, so a rollback need not correct them.
 * An optimistic transaction passes over a page that it cannot claim, so that each client fills pages of its own.
 */
import type { PageClient } from '../client/page-client.js';
import { NO_PAGE, type PageId } from '../page/page.js';
import type { PageSet } from './page-set.js';
import { RoomSearch } from './room-search.js';
import { ROOMY_BYTES, RoomyPages } from './roomy-pages.js';
import { SlottedPage } from './slotted-page.js';

const MAX_HINTED_FILES = 4096;
const MAX_TRIES = 4;

/** A page, or the end of the file, where a record is scanned after all that are there now. */
export type Near = PageId | 'end';

interface Hints {
  filling: PageId;
  /** While `filling` is the page that was found last in the file: the client's conflicts then. */
  inheritedAt: number | undefined;
  readonly roomy: RoomyPages;
  readonly search: RoomSearch;
}

export class Placement {
  private readonly hintsByFile = new Map<PageId, Hints>();

  constructor(
    private readonly client: PageClient,
    private readonly pagesOf: (file: PageId) => PageSet,
  ) {}

  pageWithRoom(file: PageId, length: number, near: Near = NO_PAGE): SlottedPage {
    if (near === 'end') return this.pageAtEnd(file, length);
    const beside = this.tryPage(near, file, length);
    if (beside) return beside;
    const hints = this.hints(file);
    const { filling, inheritedAt, search } = hints;
    // Clients all start on the file's last page. With no claims, one that has had to give way moves to another.
    const mustLeave =
      !this.client.optimism.isOn &&
      (inheritedAt === undefined
        ? search.hasRivalOn(filling)
        : inheritedAt < this.client.conflicts);
    if (mustLeave) {
      search.leave(filling);
      hints.filling = NO_PAGE;
      hints.inheritedAt = undefined;
    }
    const isTaken = !this.claims(hints.filling);
    const page =
      (isTaken ? undefined : this.tryPage(hints.filling, file, length)) ??
      this.tryRoomy(hints.roomy, file, length) ??
      this.trySearch(hints, file, length) ??
      this.addPage(file);
    // By the time that the new page is full, the other client may have left this one.
    if (isTaken) hints.roomy.add(filling, ROOMY_BYTES);
    if (page.id !== filling) hints.inheritedAt = undefined;
    hints.filling = page.id;
    search.noteUse(page);
    return page;
  }

  /** Call it when a record has shrunk or left. An empty page leaves its file and is freed. */
  roomWasMade(page: SlottedPage): void {
    const { id, file } = page;
    if (page.isEmpty) {
      this.client.free(id);
      if (file !== NO_PAGE) this.pagesOf(file).delete(id);
    } else if (file !== NO_PAGE && page.freeBytes >= ROOMY_BYTES) {
      const { room } = page;
      const { roomy, search } = this.hints(file);
      if (!roomy.add(id, room)) search.wake();
    }
  }

  private pageAtEnd(file: PageId, length: number): SlottedPage {
    const last = this.pagesOf(file).before(Infinity);
    const page = this.tryPage(last ?? NO_PAGE, file, length);
    return page?.emptySlots === 0 ? page : this.addPage(file, last);
  }

  private hints(file: PageId): Hints {
    let hints = this.hintsByFile.get(file);
    if (!hints) {
      const { client } = this;
      if (this.hintsByFile.size === MAX_HINTED_FILES) this.hintsByFile.clear();
      hints = {
        filling: client.optimism.glance(() => this.pagesOf(file).before(Infinity)) ?? NO_PAGE,
        inheritedAt: client.conflicts,
        roomy: new RoomyPages(),
        search: new RoomSearch(client, file),
      };
      this.hintsByFile.set(file, hints);
    }
    return hints;
  }

  private claims(page: PageId): boolean {
    return page === NO_PAGE || this.client.claim(page);
  }

  private tryPage(id: PageId, file: PageId, length: number): SlottedPage | undefined {
    const page = id === NO_PAGE ? undefined : SlottedPage.tryFetch(this.client, id);
    return page?.file === file && page.hasRoomFor(length) ? page : undefined;
  }

  private tryRoomy(roomy: RoomyPages, file: PageId, length: number): SlottedPage | undefined {
    for (let tries = 0, id; tries < MAX_TRIES && (id = roomy.take(length)); tries++) {
      const page = this.claims(id) && this.tryPage(id, file, length);
      if (page) return page;
    }
    return undefined;
  }

  private trySearch(
    { search, filling }: Hints,
    file: PageId,
    length: number,
  ): SlottedPage | undefined {
    const take = (): SlottedPage | undefined => this.tryRoomy(search.found, file, length);
    const finds = (): boolean => search.run(this.pagesOf(file), length, filling);
    const page = take() ?? (this.client.optimism.glance(finds) ? take() : undefined);
    search.noteChoice(page);
    return page;
  }

  private addPage(file: PageId, after?: PageId): SlottedPage {
    const { id } = SlottedPage.allocate(this.client, file, after);
    this.pagesOf(file).add(id);
    return new SlottedPage(this.client, this.client.fetch(id));
  }
}
