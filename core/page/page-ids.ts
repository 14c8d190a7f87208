import type { PageId } from './page.js';

const WORD_PAGES = 16;

/**
 * A set of pages, for a transaction that may have millions. They come in runs, so this takes a few
 * bytes for each where a Set takes 40; and unlike a NumberSet, it is cheap when nearly empty.
 */
export class PageIds implements Iterable<PageId> {
  size = 0;
  private readonly words = new Map<number, number>();

  static from(pages: Iterable<PageId>): PageIds {
    const set = new PageIds();
    for (const page of pages) set.add(page);
    return set;
  }

  has(page: PageId): boolean {
    return ((this.words.get(indexOf(page)) ?? 0) & bitOf(page)) !== 0;
  }

  add(page: PageId): void {
    const word = this.words.get(indexOf(page)) ?? 0;
    if (word & bitOf(page)) return;
    this.words.set(indexOf(page), word | bitOf(page));
    this.size++;
  }

  delete(page: PageId): void {
    if (!this.has(page)) return;
    const word = this.words.get(indexOf(page))! ^ bitOf(page);
    if (word === 0) this.words.delete(indexOf(page));
    else this.words.set(indexOf(page), word);
    this.size--;
  }

  clear(): void {
    // Clearing a Map allocates, and most transactions leave most sets empty.
    if (this.size > 0) this.words.clear();
    this.size = 0;
  }

  *[Symbol.iterator](): Iterator<PageId> {
    for (const [index, word] of this.words) {
      for (let rest = word; rest !== 0; rest &= rest - 1) {
        yield (index * WORD_PAGES + 31 - Math.clz32(rest & -rest)) as PageId;
      }
    }
  }
}

function indexOf(page: PageId): number {
  return Math.floor(page / WORD_PAGES);
}

function bitOf(page: PageId): number {
  return 1 << (page % WORD_PAGES);
}
