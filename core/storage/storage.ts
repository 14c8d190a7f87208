/**
 * The structures of a store, and the two pages from which they are all reached:
 *
 *   page 2   the file directory: the set of every file's header page
 *   page 3   the root entries
 *
 * A file's header page holds one object, the set of the file's slotted pages.
 */
import { assert } from '../base/errors.js';
import type { PageClient } from '../client/page-client.js';
import { FIRST_CLIENT_PAGE, type PageId } from '../page/page.js';
import { Objects } from './objects.js';
import { PageSet } from './page-set.js';
import { RootEntries } from './root-entries.js';

export const FILE_DIRECTORY_PAGE = FIRST_CLIENT_PAGE;
export const ROOT_ENTRIES_PAGE = (FIRST_CLIENT_PAGE + 1) as PageId;

export class Storage {
  readonly objects: Objects;
  readonly roots: RootEntries;

  constructor(
    readonly client: PageClient,
    fanout?: number,
  ) {
    this.objects = new Objects(client, fanout);
    this.roots = new RootEntries(this.objects, ROOT_ENTRIES_PAGE);
  }

  /** False until a store's first transaction has committed. */
  get isFormatted(): boolean {
    return this.client.tryFetch(FILE_DIRECTORY_PAGE) !== undefined;
  }

  format(): void {
    for (const page of [FILE_DIRECTORY_PAGE, ROOT_ENTRIES_PAGE]) {
      assert(this.objects.createAlone().page === page, 'an empty store allocates in order');
    }
  }

  /** Returns the new file's header page. */
  createFile(): PageId {
    const { page } = this.objects.createAlone();
    this.files().add(page);
    return page;
  }

  files(): PageSet {
    return this.pagesOf(FILE_DIRECTORY_PAGE);
  }

  pagesOf(file: PageId): PageSet {
    return new PageSet(this.objects, this.objects.soleObjectOn(file));
  }
}
