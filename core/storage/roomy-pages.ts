import { PAGE_BYTES, type PageId } from '../page/page.js';

/** A page with less free than this is not worth going back to. */
export const ROOMY_BYTES = PAGE_BYTES / 4;

const MAX_PAGES = 65_536;
const MAX_PASSED_OVER = 32;

/** Pages that had room when they were last seen, oldest first, with the longest record that fitted. */
export class RoomyPages {
  private readonly rooms = new Map<PageId, number>();

  /** False if there are too many to remember. */
  add(page: PageId, room: number): boolean {
    if (this.rooms.size === MAX_PAGES && !this.rooms.has(page)) return false;
    this.rooms.set(page, room);
    return true;
  }

  /** Forgets a page that had room for the record, and returns it. Those that had not go to the back. */
  take(length: number): PageId | undefined {
    const { rooms } = this;
    let left = Math.min(rooms.size, MAX_PASSED_OVER);
    for (const [page, room] of rooms) {
      if (left-- === 0) break;
      rooms.delete(page);
      if (room >= length) return page;
      rooms.set(page, room);
    }
    return undefined;
  }

  clear(): void {
    this.rooms.clear();
  }
}
