import { hasCode } from '../../core/base/errors.js';
import type { Anchor } from './anchor.js';
import type { Group, IdentityTable } from './identity-table.js';
import type { Journal, Level } from './journal.js';

/** The key under which a facade gives its attachment. */
export const ATTACHMENT = Symbol('attachment');

export interface AttachmentParts {
  readonly identities: IdentityTable;
  readonly journal: Journal;
  readonly client: { readonly stamps: { isNewerThan(stamp: number, mark: number): boolean } };
}

/**
 * Ties a stored collection, struct or date to its facade: the object that the application sees.
 *
 * The value has a stamp of its own, so it has one facade however it is reached, and wherever its
 * cell is moved to. Once it has left the store it is detached: the facade takes the contents, and
 * is an ordinary value from then on, unless a rollback brings the value back.
 */
export abstract class Attachment<Parts extends AttachmentParts = AttachmentParts> {
  abstract readonly facade: object;
  /** The serial of the transaction that detached it. 0 while it is attached. */
  detachedIn = 0;
  // A library that wraps a facade in a Proxy may wrap this too. The wrapper lacks this field.
  #group: Group | undefined = undefined;

  /** A subclass calls `register` once it has its facade. */
  constructor(
    readonly parts: Parts,
    public anchor: Anchor,
  ) {}

  /** That of a facade, attached or not. */
  static behind(this: void, value: unknown): Attachment | undefined {
    const found = (value as { [ATTACHMENT]?: unknown } | null | undefined)?.[ATTACHMENT];
    const isOwn = typeof found === 'object' && found !== null && #group in found;
    return isOwn && found.facade === value ? found : undefined;
  }

  get isDetached(): boolean {
    return this.detachedIn !== 0;
  }

  /** Call it just before the contents are destroyed. */
  detach(): void {
    const { journal, identities } = this.parts;
    journal.recordWeakly(this, this.undoOfDetach());
    try {
      this.takeContents();
    } catch (error) {
      // It refers to a class that is left out. It can still be deleted, and is then simply gone.
      if (hasCode(error, 'UNKNOWN_CLASS')) return;
      throw error;
    }
    this.detachedIn = journal.outermost.serial;
    identities.delete(this.anchor.stamp);
    if (this.#group) this.#group = undefined;
  }

  /** Makes a detached one stand for the value with that anchor. */
  attach(anchor: Anchor): void {
    this.anchor = anchor;
    this.detachedIn = 0;
    this.dropContents();
    this.register();
  }

  protected undoOfDetach(): (level: Level) => void {
    const { anchor } = this;
    return ({ stampMark }) => {
      if (!this.parts.client.stamps.isNewerThan(anchor.stamp, stampMark)) this.attach(anchor);
    };
  }

  protected register(hotPart?: object): void {
    this.#group = this.parts.identities.add(this.anchor.stamp, this.facade, hotPart);
  }

  protected abstract takeContents(): void;
  protected abstract dropContents(): void;
}

/** Undefined unless the value is a facade, and still attached. */
export function attachmentOf(value: unknown): Attachment | undefined {
  const attachment = Attachment.behind(value);
  return attachment?.detachedIn === 0 ? attachment : undefined;
}
