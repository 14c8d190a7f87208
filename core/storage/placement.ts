/**
 * Chooses the page of a file that a record goes on, and keeps each file's set of pages.
 *
 * It tries the page asked for, then the page that the file was last filling, then pages on which
 * this client has made room, then any room that a search finds, and only then a new page. All of
 * those are hints: each is checked against the page itself, so a rollback need not correct them.
 */
import type { PageClient } from '../client/page-client.js';
import { NO_PAGE, type PageId } from '../page/page.js';
import type { PageSet } from './page-set.js';
import { RoomSearch } from './room-search.js';
import { ROOMY_BYTES, RoomyPages } from './roomy-pages.js';
import { SlottedPage } from './slotted-page.js';

const MAX_HINTED_FILES = 4096;
const MAX_TRIES = 4;
/** A client that has given way this often in a row searches no more, and takes a page of its own. */
const MAX_DEFEATS = 2;

/** A page, or the end of the file, where a record is scanned after all that are there now. */
export type Near = PageId | 'end';

interface Hints {
  filling: PageId;
  /** While `filling` is a page that others may have come upon too: the client's conflicts then. */
  inheritedAt: number | undefined;
  readonly roomy: RoomyPages;
  readonly search: RoomSearch;
}

export class Placement {
  private readonly hintsByFile = new Map<PageId, Hints>();
  /** How often in a row the client has had to give way, as of one generation of its pages. */
  private defeats = { count: 0, conflicts: 0, generation: -1 };

  constructor(
    private readonly client: PageClient,
    private readonly pagesOf: (file: PageId) => PageSet,
  ) {}

  pageWithRoom(file: PageId, length: number, near: Near = NO_PAGE): SlottedPage {
    if (near === 'end') return this.pageAtEnd(file, length);
    const beside = this.tryPage(near, file, length);
    if (beside) return beside;
    const hints = this.hints(file);
    if (this.defeats.generation !== this.client.generation) this.countDefeats();
    // Clients all start on the file's last page, and may find the same room. One that gives way moves.
    if (hints.inheritedAt !== undefined && hints.inheritedAt < this.client.conflicts) {
      hints.search.leave(hints.filling);
      hints.filling = NO_PAGE;
    }
    return this.tryPage(hints.filling, file, length) ?? this.nextToFill(hints, file, length);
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

  private nextToFill(hints: Hints, file: PageId, length: number): SlottedPage {
    const own = this.tryRoomy(hints.roomy, file, length);
    const found = own ? undefined : this.trySearch(hints, file, length);
    const page = own ?? found ?? this.addPage(file);
    hints.filling = page.id;
    hints.inheritedAt = found && this.client.conflicts;
    return page;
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
        filling: this.pagesOf(file).before(Infinity) ?? NO_PAGE,
        inheritedAt: client.conflicts,
        roomy: new RoomyPages(),
        search: new RoomSearch(client, file),
      };
      this.hintsByFile.set(file, hints);
    }
    return hints;
  }

  private countDefeats(): void {
    const { conflicts, generation } = this.client;
    const lost = conflicts - this.defeats.conflicts;
    this.defeats = { count: lost > 0 ? this.defeats.count + lost : 0, conflicts, generation };
  }

  private tryPage(id: PageId, file: PageId, length: number): SlottedPage | undefined {
    const page = id === NO_PAGE ? undefined : SlottedPage.tryFetch(this.client, id);
    return page?.file === file && page.hasRoomFor(length) ? page : undefined;
  }

  private tryRoomy(roomy: RoomyPages, file: PageId, length: number): SlottedPage | undefined {
    for (let tries = 0, id; tries < MAX_TRIES && (id = roomy.take(length)); tries++) {
      const page = this.tryPage(id, file, length);
      if (page) return page;
    }
    return undefined;
  }

  private trySearch(
    { search, filling }: Hints,
    file: PageId,
    length: number,
  ): SlottedPage | undefined {
    if (this.defeats.count >= MAX_DEFEATS) return undefined;
    const page = this.tryRoomy(search.found, file, length);
    if (page || !search.run(this.pagesOf(file), length, filling)) return page;
    return this.tryRoomy(search.found, file, length);
  }

  private addPage(file: PageId, after?: PageId): SlottedPage {
    const { id } = SlottedPage.allocate(this.client, file, after);
    this.pagesOf(file).add(id);
    return new SlottedPage(this.client, this.client.fetch(id));
  }
}
