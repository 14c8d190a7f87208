import { QuickStoreError } from '../../core/base/errors.js';
import type { PageClient } from '../../core/client/page-client.js';
import type { Records } from '../records/records.js';
import { readRevision, revised, writeRevision, type Revision } from '../records/revision.js';

/** Notices when the store has had a schema change or a garbage collection. */
export class RevisionWatch {
  /** Goes up at each collection. An object that was held through one may have been deleted by it. */
  era = 0;
  private known: Revision;

  /** In a transaction. */
  constructor(
    private readonly client: PageClient,
    private readonly roots: Records['storage']['roots'],
  ) {
    this.known = readRevision(roots);
  }

  /** Call it as each transaction begins. */
  check(): void {
    if (!this.client.sharing) return;
    const found = readRevision(this.roots);
    if (found.schemas !== this.known.schemas) {
      throw new QuickStoreError(
        'SCHEMA_MISMATCH',
        `Another client has changed the schema of ${this.client.service.location}. Close the store, and open it again with the classes as they now are.`,
      );
    }
    if (found.collections !== this.known.collections) this.era++;
    this.known = found;
  }

  noteCollection(): void {
    writeRevision(this.roots, { ...this.known, collections: revised(this.known.collections) });
    this.era++;
  }
}
