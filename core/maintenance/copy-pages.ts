import { corrupt, QuickStoreError } from '../base/errors.js';
import type { Progress } from '../base/progress.js';
import { FIRST_CLIENT_PAGE, NO_PAGE, PAGE_BYTES, type PageId } from '../page/page.js';
import type { PageService } from '../page/page-service.js';
import { isStartOfCopy, startOfCopy } from '../server/stamp-source.js';
import { ROOT_ENTRIES_PAGE } from '../storage/storage.js';

const PAGES_PER_COMMIT = 8192;

/** In a transaction of the store. */
export function checkEmpty(store: PageService): void {
  if (store.fetch(ROOT_ENTRIES_PAGE, new Uint8Array(PAGE_BYTES))) throw notEmpty(store);
}

/** Each page keeps its number. A copy that others can see is made in one transaction. */
export function copyPages(
  source: PageService,
  copy: PageService,
  manner: 'in-parts' | 'at-once',
  progress?: Progress,
): void {
  const bytes = new Uint8Array(PAGE_BYTES);
  const total = source.usage().usedPages;
  source.begin('snapshot');
  try {
    copy.begin();
    copy.sharing?.lockNow(ROOT_ENTRIES_PAGE);
    checkEmpty(copy);
    const gaps: PageId[] = [];
    let last = (FIRST_CLIENT_PAGE - 1) as PageId;
    let count = 0;
    for (const page of source.allocatedPages()) {
      progress?.(count, total, 'copying pages');
      while ((last = copy.allocate(last)) < page) gaps.push(last);
      if (last !== page) throw notEmpty(copy);
      if (!source.fetch(page, bytes)) {
        throw corrupt(source.location, `page ${page} is listed as in use, but is not there`);
      }
      copy.shipUnlogged(page, bytes);
      if (++count % PAGES_PER_COMMIT !== 0 || manner === 'at-once') continue;
      copy.commit(gaps.splice(0));
      copy.begin();
    }
    for (const page of gaps) copy.sharing?.willFree(page, NO_PAGE);
    skipStamps(copy, source.leaseStamps(0));
    copy.commit(gaps);
  } finally {
    copy.abort();
    source.abort();
  }
}

/** From now on the store hands out no stamp below `ceiling`. */
export function skipStamps(store: PageService, ceiling: number): void {
  store.leaseStamps(Math.max(0, ceiling - store.leaseStamps(0)));
}

/** Makes a store skip the stamps that its original may go on to hand out. It is the last thing done to it. */
export function setApart(copy: PageService): void {
  skipStamps(copy, startOfCopy(copy.leaseStamps(0)));
}

/** Whether the store has been set apart, and has handed out no stamp since. */
export function isUnusedCopy(store: PageService): boolean {
  return isStartOfCopy(store.leaseStamps(0));
}

function notEmpty({ location }: PageService): QuickStoreError {
  return new QuickStoreError(
    'INVALID_VALUE',
    `${location} holds something already. Give a store that is new, and that no application has opened.`,
  );
}
