import { hasCode, QuickStoreError } from '../../core/base/errors.js';
import type { Heap } from '../store/assemble.js';
import type { Group } from './identity-table.js';
import type { Restorable } from './journal.js';
import type { Site } from '../format/path.js';

/** The key under which a facade gives its attachment. */
export const ATTACHMENT = Symbol('attachment');

/**
 * Ties a stored collection, struct or date to its facade: the object that the application sees.
 *
 * The value has a stamp of its own, so it has one facade however it is reached, and wherever its
 * cell is moved to. Once its cell is overwritten it is detached: the facade takes the contents, and
 * is an ordinary value from then on, unless a rollback brings the cell back.
 */
export abstract class Attachment implements Restorable<unknown> {
  abstract readonly facade: object;
  isDetached = false;
  group: Group | undefined = undefined;

  /** A subclass calls `register` once it has its facade. */
  constructor(
    readonly heap: Heap,
    readonly site: Site,
    readonly stamp: number,
  ) {}

  /** Throws unless the value may be changed now. */
  ensureWriting(): void {
    this.heap.transactions.ensureWriting(this.site.label);
  }

  /** Call it just before the contents are destroyed. */
  detach(): void {
    this.heap.undoLog.add(this, this.contents);
    try {
      this.takeContents();
    } catch (error) {
      // It refers to a class that is left out. It can still be deleted, and is then simply gone.
      if (hasCode(error, 'UNKNOWN_CLASS')) return;
      throw error;
    }
    this.isDetached = true;
    this.heap.identities.delete(this.stamp);
    this.group = undefined;
  }

  restore(_: unknown, stampMark: number): void {
    if (this.heap.client.stamps.isNewerThan(this.stamp, stampMark)) return;
    this.isDetached = false;
    this.dropContents();
    this.register();
  }

  /** What `restore` is given, if the value is attached again. */
  protected get contents(): unknown {
    return undefined;
  }

  protected register(hotPart?: object): void {
    this.group = this.heap.identities.add(this.stamp, this.facade, hotPart);
  }

  protected gone(): QuickStoreError {
    return new QuickStoreError(
      'OBJECT_DELETED',
      `This value of ${this.site.label} is no longer in the store: it was removed, or stored by a transaction that rolled back. Read the field again.`,
    );
  }

  protected abstract takeContents(): void;
  protected abstract dropContents(): void;
}

/** Undefined unless the value is a facade, and still attached. */
export function attachmentOf(value: unknown): Attachment | undefined {
  const attachment = (value as { [ATTACHMENT]?: Attachment } | null | undefined)?.[ATTACHMENT];
  return attachment?.facade === value && !attachment?.isDetached ? attachment : undefined;
}

/** Attached or not. */
export function isFacade(value: object): boolean {
  return (value as { [ATTACHMENT]?: Attachment })[ATTACHMENT]?.facade === value;
}

/** Own properties that keys, spread and deep equality do not see. */
export function hiddenProperties(values: Record<PropertyKey, unknown>): PropertyDescriptorMap {
  const descriptors: PropertyDescriptorMap = {};
  for (const key of Reflect.ownKeys(values)) {
    descriptors[key] = { value: values[key], writable: true, configurable: true };
  }
  return descriptors;
}
