import { Owner, type Storage } from '../../core/storage/storage.js';
import { readRevision, revised, writeRevision, type Revision } from '../records/revision.js';

/** Notices when the store has had a schema change or a garbage collection. */
export class RevisionWatch {
  /** Goes up at each collection. An object that was held through one may have been deleted by it. */
  era = 0;
  private known: Revision;

  /** In a transaction. */
  constructor(
    private readonly storage: Storage,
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
    this.revise('collections');
    this.era++;
  }

  /** Before a value that the first release cannot read. To a client of that release, it is a change to the schema. */
  raiseFormat(): void {
    if (this.storage.owner !== Owner.objects) return;
    this.storage.raiseOwner(Owner.objectsOfFormat2);
    this.revise('schemas');
  }

  private revise(number: keyof Revision): void {
    const { roots } = this.storage;
    const revision = readRevision(roots);
    writeRevision(roots, { ...revision, [number]: revised(revision[number]) });
  }
}
