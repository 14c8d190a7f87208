/**
 * The pages that the running transaction has written, allocated and freed, in all and since each
 * savepoint. A call that is cut short leaves them in disorder, so the client marks each as a change.
 *
 * Invariants:
 *  1. A page stays in `written` and `allocated` until the transaction ends, even if it is freed.
 *  2. A spare page was allocated and freed by this transaction, and no rollback can want it back.
 */
import type { PageId } from '../page/page.js';
import { PageIds } from '../page/page-ids.js';
import type { Spill } from '../page/page-images.js';
import { BeforeImages } from './before-images.js';
import type { Frame } from './frame.js';
import { Savepoints } from './savepoints.js';

export class TransactionPages {
  readonly written = new PageIds();
  readonly allocated = new PageIds();
  readonly freed = new PageIds();
  readonly savepoints: Savepoints;
  readonly before: BeforeImages;
  private readonly spare: PageId[] = [];

  constructor(createSpill: () => Spill, cachePages: number) {
    this.savepoints = new Savepoints(createSpill);
    this.before = new BeforeImages(createSpill, cachePages);
  }

  /** A page that may be allocated again without asking the service. */
  takeSpare(): PageId | undefined {
    return this.spare.pop();
  }

  noteAllocated(page: PageId): void {
    this.freed.delete(page);
    this.allocated.add(page);
    this.savepoints.innermost?.allocated.add(page);
  }

  noteFreed(page: PageId): void {
    this.freed.add(page);
    this.offerForReuse(page);
  }

  beforeWrite(frame: Frame): void {
    const { written, before } = this;
    const { page } = frame;
    if (before.areKept && !written.has(page))
      before.add(page, this.allocated.has(page) ? undefined : frame.bytes, written.size + 1);
    if (!frame.isDirty) written.add(page);
    this.savepoints.beforeWrite(frame);
  }

  /** Whether the page was there at the innermost savepoint, so that a rollback would want it back. */
  predatesSavepoint(page: PageId): boolean {
    return this.savepoints.innermost?.allocated.has(page) === false;
  }

  releaseSavepoint(): void {
    for (const page of this.savepoints.pop()) this.offerForReuse(page);
  }

  clear(): void {
    this.spare.length = 0;
    this.written.clear();
    this.allocated.clear();
    this.freed.clear();
    this.savepoints.clear();
    this.before.clear();
  }

  /** For a freed page: unless a rollback could want it back, this transaction may use it again. */
  private offerForReuse(page: PageId): void {
    const savepoint = this.savepoints.innermost;
    if (savepoint && !savepoint.allocated.delete(page)) savepoint.freed.push(page);
    else if (this.allocated.has(page)) this.spare.push(page);
  }
}
