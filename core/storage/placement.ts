/**
 * Chooses the page of a file that a record goes on, and keeps each file's set of pages.
 *
 * It tries the page asked for, then the page that the file was last filling, then pages on which
 * this client has lately made room, and only then a new one. All of those are hints: each is
 * checked against the page itself, so a rollback need not correct them.
 */
import type { PageClient } from '../client/page-client.js';
import { NO_PAGE, PAGE_BYTES, type PageId } from '../page/page.js';
import type { PageSet } from './page-set.js';
import { SlottedPage } from './slotted-page.js';

const ROOMY_BYTES = PAGE_BYTES / 4;
const MAX_ROOMY_PAGES = 65_536;
const MAX_HINTED_FILES = 4096;
const MAX_TRIES = 4;

/** A page, or the end of the file, where a record is scanned after all that are there now. */
export type Near = PageId | 'end';

interface Hints {
  filling: PageId;
  /** While `filling` is the page that was found last in the file: the client's conflicts then. */
  inheritedAt: number | undefined;
  readonly roomy: Set<PageId>;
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
    // Clients all start on the file's last page. One that has to give way takes a page of its own.
    if (hints.inheritedAt !== undefined && hints.inheritedAt < this.client.conflicts)
      hints.filling = NO_PAGE;
    const page =
      this.tryPage(hints.filling, file, length) ??
      this.tryRoomy(hints, file, length) ??
      this.addPage(file);
    if (hints.filling !== page.id) hints.inheritedAt = undefined;
    hints.filling = page.id;
    return page;
  }

  /** Call it when a record has shrunk or left. An empty page leaves its file and is freed. */
  roomWasMade(page: SlottedPage): void {
    const { id, file } = page;
    if (page.isEmpty) {
      this.client.free(id);
      if (file !== NO_PAGE) this.pagesOf(file).delete(id);
    } else if (file !== NO_PAGE && page.freeBytes >= ROOMY_BYTES) {
      const { roomy } = this.hints(file);
      if (roomy.size < MAX_ROOMY_PAGES) roomy.add(id);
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
      if (this.hintsByFile.size === MAX_HINTED_FILES) this.hintsByFile.clear();
      const filling = this.pagesOf(file).before(Infinity) ?? NO_PAGE;
      hints = { filling, inheritedAt: this.client.conflicts, roomy: new Set() };
      this.hintsByFile.set(file, hints);
    }
    return hints;
  }

  private tryPage(id: PageId, file: PageId, length: number): SlottedPage | undefined {
    const page = id === NO_PAGE ? undefined : SlottedPage.tryFetch(this.client, id);
    return page?.file === file && page.hasRoomFor(length) ? page : undefined;
  }

  private tryRoomy({ roomy }: Hints, file: PageId, length: number): SlottedPage | undefined {
    if (length > ROOMY_BYTES) return undefined;
    let tries = 0;
    for (const id of roomy) {
      roomy.delete(id);
      const page = this.tryPage(id, file, length);
      if (page || ++tries === MAX_TRIES) return page;
    }
    return undefined;
  }

  private addPage(file: PageId, after?: PageId): SlottedPage {
    const { id } = SlottedPage.allocate(this.client, file, after);
    this.pagesOf(file).add(id);
    return new SlottedPage(this.client, this.client.fetch(id));
  }
}
