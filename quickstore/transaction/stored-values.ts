/** Says which stored value one of the application's objects stands for. */
import type { Kind } from '../format/kinds.js';
import { BLOB, isBinary } from '../format/kinds.js';
import type { Anchor } from './anchor.js';
import { attachmentOf } from './attachment.js';
import type { Blobs } from './blobs/blobs.js';
import type { IdentityTable } from './identity-table.js';
import type { ReadBytes } from './read-bytes.js';

export class StoredValues {
  constructor(
    private readonly identities: IdentityTable,
    private readonly bytes: Pick<ReadBytes, 'anchorOf' | 'find'>,
    private readonly blobs: Pick<Blobs, 'anchorOf'>,
  ) {}

  /** Undefined unless it is in this store now. */
  anchorOf(value: object, kind: Kind | undefined): Anchor | undefined {
    if (!kind) return undefined;
    if (isBinary(kind)) return this.bytes.anchorOf(value);
    if (kind === BLOB) return this.blobs.anchorOf(value);
    const attachment = attachmentOf(value);
    return attachment?.parts.identities === this.identities ? attachment.anchor : undefined;
  }

  /** What the application may be holding for the value with the stamp. */
  heldAt(stamp: number): object | undefined {
    return this.identities.get(stamp) ?? this.bytes.find(stamp);
  }
}
