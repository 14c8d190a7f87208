/**
 * The structures of a store, and the two pages from which they are all reached:
 *
 *   page 2   the directory: the set of the header pages of every file and index
 *   page 3   the root entries, whose tag says which layer owns the store
 */
import { assert, QuickStoreError } from '../base/errors.js';
import type { PageClient } from '../client/page-client.js';
import { FIRST_CLIENT_PAGE, type PageId } from '../page/page.js';
import { DIRECTORY_PAGE, Files } from './files.js';
import type { Insertion } from './large/tree-insert.js';
import { Objects } from './objects.js';
import { HeaderTag } from './page-kind.js';
import { RootEntries } from './root-entries.js';

export const ROOT_ENTRIES_PAGE = (FIRST_CLIENT_PAGE + 1) as PageId;

/**
 * Which layer owns a store, and for objects in which format. A release that stores something new, such as a
 * kind of page or a type of field, sets a higher number in the same transaction. So the files' headers need
 * no rewriting.
 */
export const Owner = { volume: 0, objects: 1, objectsOfFormat2: 2 } as const;

export class Storage {
  readonly objects: Objects;
  readonly files: Files;
  readonly roots: RootEntries;
  /** Goes up at each change to any index, which tells a cursor to find its position again. */
  indexChanges = 0;

  constructor(
    readonly client: PageClient,
    fanout?: number,
    insertion?: Insertion,
  ) {
    this.objects = new Objects(client, fanout, insertion);
    this.files = new Files(this.objects);
    this.roots = new RootEntries(this.objects, ROOT_ENTRIES_PAGE);
  }

  /** What it was formatted with. Undefined until its first transaction has committed. */
  get owner(): number | undefined {
    if (!this.client.tryFetch(ROOT_ENTRIES_PAGE)) return undefined;
    const { tag } = this.objects.soleObjectOn(ROOT_ENTRIES_PAGE);
    if (tag <= Owner.objectsOfFormat2) return tag;
    throw new QuickStoreError(
      'FORMAT_TOO_NEW',
      `${this.client.service.location} holds data that a later release wrote. Upgrade QuickStore.`,
    );
  }

  /** As `owner`, for a caller that will format the store if it has none. No other client then can. */
  claim(): number | undefined {
    if (this.owner === undefined) this.client.sharing?.lockNow(ROOT_ENTRIES_PAGE);
    return this.owner;
  }

  /** For a store that is about to hold what a release of its present owner would get wrong. */
  raiseOwner(owner: number): void {
    if (owner > this.owner!)
      this.objects.setTag(this.objects.soleObjectOn(ROOT_ENTRIES_PAGE), owner);
  }

  format(owner: number): void {
    const directory = this.objects.createAlone(HeaderTag.directory).page;
    const roots = this.objects.createAlone(owner).page;
    assert(directory === DIRECTORY_PAGE && roots === ROOT_ENTRIES_PAGE, 'pages start in order');
  }
}
