import type { Records } from '../records/records.js';
import { raiseFormat, readRevision, revise, type Revision } from '../records/revision.js';

/** Notices when the store has had a schema change or a garbage collection. */
export class RevisionWatch {
  /** Goes up at each collection. An object that was held through one may have been deleted by it. */
  era = 0;
  private known: Revision;

  /** In a transaction. */
  constructor(
    private readonly storage: Records['storage'],
    /** It throws unless the client can go on with the schema that the store now has. */
    private readonly followSchema: () => void,
  ) {
    this.known = readRevision(storage.roots);
  }

  /** Call it as each transaction begins. */
  check(): void {
    if (!this.storage.client.sharing) return;
    const found = readRevision(this.storage.roots);
    if (found.schemas !== this.known.schemas) this.followSchema();
    if (found.collections !== this.known.collections) this.era++;
    this.known = found;
  }

  noteCollection(): void {
    revise(this.storage.roots, 'collections');
    this.era++;
  }

  /** Before a value that the first release cannot read. */
  raiseFormat(): void {
    raiseFormat(this.storage);
  }
}
