/** What the public objects of one transaction share: whether it is still open, and what ids mean. */
import { ClosingCursor } from '../base/cursor.js';
import { QuickStoreError } from '../base/errors.js';
import { NO_PAGE, type PageId } from '../page/page.js';
import type { SortSpace } from '../sort/external-sort.js';
import { formatObjectId, type ObjectId } from '../storage/object-id.js';
import { sizeOfLocated } from '../storage/objects.js';
import { HeaderTag } from '../storage/page-kind.js';
import { RecordFlag } from '../storage/slotted-page.js';
import type { Storage } from '../storage/storage.js';

const ID = /^(file\.|index\.|)([1-9]\d{0,9})\.(0|[1-9]\d{0,3})\.([1-9]\d{0,14})$/;

type Kind = 'file' | 'index';

/** What outlives a transaction. */
export interface VolumeState {
  readonly storage: Storage;
  readonly readOnly: boolean;
  readonly sortSpace: SortSpace;
  /** The stamps of the files whose log level is 'space'. */
  readonly spaceLevelFiles: Set<number>;
  isClosed: boolean;
}

export interface FoundObject {
  readonly id: ObjectId;
  readonly file: PageId;
  readonly size: number;
  readonly tag: number;
  readonly isFrozen: boolean;
}

export function formatHeaderId(kind: Kind, id: ObjectId): string {
  return `${kind}.${formatObjectId(id)}`;
}

export class TransactionScope {
  isOpen = true;
  /** While a comparison may be running, the file that it sorts must not change under it. */
  isSorting = false;

  constructor(readonly volume: VolumeState) {}

  /** The storage, for reading. */
  get storage(): Storage {
    const { storage, isClosed } = this.volume;
    if (isClosed) throw closed(storage);
    if (this.isOpen) return storage;
    throw new QuickStoreError('NO_TRANSACTION', 'The transaction has ended. Begin another.');
  }

  /** The storage, for changing. */
  get writable(): Storage {
    const { storage } = this;
    if (!this.volume.readOnly && !this.isSorting) return storage;
    const reason = this.isSorting ? 'a sort is comparing' : 'the volume was opened with readOnly';
    throw new QuickStoreError('READ_ONLY', `Nothing can be changed: ${reason}.`);
  }

  object(oid: unknown): FoundObject {
    const { objects } = this.storage;
    const id = parse(oid, '');
    const located = id && objects.tryLocate(id);
    const file = located?.page.file ?? NO_PAGE;
    if (!id || !located || file === NO_PAGE) throw noSuch('object', oid);
    const { page, slot } = located;
    const isFrozen = (page.flags(slot) & RecordFlag.frozen) !== 0;
    const found = { id, file, size: sizeOfLocated(located), tag: page.tag(slot), isFrozen };
    // The objects in which an index keeps its long entries are not the caller's.
    if (objects.headerOf(file).tag !== HeaderTag.file) throw noSuch('object', oid);
    return found;
  }

  /** Of the object's home page, and of the one that it has moved to. */
  lockForUpdate(oid: unknown): void {
    const { client, objects } = this.writable;
    const id = parse(oid, '');
    if (id) client.lockForUpdate(id.page);
    client.lockForUpdate(objects.locate(this.object(oid).id).page.id);
  }

  header(kind: Kind, text: unknown): ObjectId {
    const id = parse(text, `${kind}.`);
    if (!id || !this.isHeader(kind, id)) throw noSuch(kind, text);
    return id;
  }

  isHeader(kind: Kind, id: ObjectId): boolean {
    const { objects, client } = this.storage;
    return client.optimism.lookFor(id.stamp, () => {
      const page = objects.tryLocate(id)?.page;
      return page?.file === NO_PAGE && page.tag(0) === HeaderTag[kind];
    });
  }

  /** Runs a change, which refuses what it will before it changes anything. */
  change<T>(steps: (storage: Storage) => T): T {
    const storage = this.writable;
    // Some changes hold pages back, and have no safe place of their own to firm up.
    storage.client.optimism.continues();
    return storage.client.guard(() => steps(storage));
  }

  /** Runs a change to a file or its objects, at the file's log level. */
  inFile<T>(file: PageId, steps: (storage: Storage) => T): T {
    return this.change((storage) => {
      const { spaceLevelFiles } = this.volume;
      const { client, objects } = storage;
      client.logsNewPages =
        spaceLevelFiles.size === 0 || !spaceLevelFiles.has(objects.headerOf(file).stamp);
      try {
        return steps(storage);
      } finally {
        client.logsNewPages = true;
      }
    });
  }

  /**
   * Lets an iterator take a step only while the transaction is open and `check` passes. One that has
   * failed goes on failing, and never seems to have come to its end.
   */
  guarded<T>(steps: Iterator<T>, check: () => unknown): IterableIterator<T> {
    let hasFailed = false;
    let failure: unknown;
    return new ClosingCursor(undefined, () => {
      check();
      if (hasFailed) throw failure;
      try {
        const step = steps.next();
        return step.done ? undefined : [step.value, undefined];
      } catch (error) {
        hasFailed = true;
        throw (failure = error);
      }
    });
  }
}

export function closed(storage: Storage): QuickStoreError {
  const { location } = storage.client.service;
  return new QuickStoreError('STORE_CLOSED', `${location} is closed. Open it again to use it.`);
}

function parse(text: unknown, prefix: string): ObjectId | undefined {
  const match = typeof text === 'string' ? ID.exec(text) : null;
  if (match?.[1] !== prefix) return undefined;
  return { page: Number(match[2]) as PageId, slot: Number(match[3]), stamp: Number(match[4]) };
}

function noSuch(kind: string, text: unknown): QuickStoreError {
  const shown =
    typeof text === 'string' ? JSON.stringify(text.slice(0, 60)) : `of type ${typeof text}`;
  return new QuickStoreError(
    'BAD_OID',
    `There is no ${kind} with the id ${shown}. It may have been destroyed, or never committed.`,
  );
}
