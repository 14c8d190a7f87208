/**
 * Two numbers that every transaction on a shared store reads first, in the root entry `revision`:
 * a u32 that changes with the schema, and a u32 that does with each garbage collection that deletes.
 *
 * Whoever changes one therefore runs wholly before or wholly after each other transaction.
 */
import { ByteReader, ByteWriter } from '../../core/base/bytes.js';
import type { RootEntries } from '../../core/storage/root-entries.js';
import { Owner, type Storage } from '../../core/storage/storage.js';

export interface Revision {
  readonly schemas: number;
  readonly collections: number;
}

const BYTES = 8;

export function readRevision(roots: RootEntries): Revision {
  const reader = new ByteReader(roots.startOfFirst(BYTES));
  return { schemas: reader.uint32(), collections: reader.uint32() };
}

/** It is random, as a count could come round again after a failover had lost a change. */
export function revised(number: number): number {
  return (number + 1 + Math.floor(Math.random() * 2 ** 31)) >>> 0;
}

/** In a new store, call it before any other entry is set. */
export function writeRevision(roots: RootEntries, { schemas, collections }: Revision): void {
  roots.set('revision', new ByteWriter(BYTES).uint32(schemas).uint32(collections).bytes);
}

export function revise(roots: RootEntries, number: keyof Revision): void {
  const revision = readRevision(roots);
  writeRevision(roots, { ...revision, [number]: revised(revision[number]) });
}

/** To format 2. To a client of the first release that is running, that is a change to the schema. */
export function raiseFormat(storage: Storage): void {
  if (storage.owner !== Owner.objects) return;
  storage.raiseOwner(Owner.objectsOfFormat2);
  revise(storage.roots, 'schemas');
}
