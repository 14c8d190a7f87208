/**
 * The records of a store's objects, with the extents, ids and indexes that lead to them. All of this
 * folder works from the stored schema, and needs none of the application's classes.
 */
import type { PageClient } from '../../core/client/page-client.js';
import type { PageId } from '../../core/page/page.js';
import type { ObjectId } from '../../core/storage/object-id.js';
import type { Objects } from '../../core/storage/objects.js';
import { differingRecords, type DifferingRecord } from '../../core/storage/differing-records.js';
import { differingRanges, type Hunk } from '../../core/storage/large/differing-ranges.js';
import { RecordFlag } from '../../core/storage/slotted-page.js';
import type { Storage } from '../../core/storage/storage.js';
import type { CellKind } from '../format/cell.js';
import { toRow, type Row } from '../format/row.js';
import { ADDED_BIT, isKeyed, MAX_CLASS_ID, type StoredSchema } from '../format/stored-schema.js';
import { Bodies } from './bodies.js';
import { ClassIndex } from './class-index.js';
import { Extents } from './extents.js';
import { History } from './history/history.js';
import { IdMap } from './id-map.js';
import { KeyTree } from './key-tree.js';
import { LateEntries } from './late-entries.js';
import { Layout } from './layout.js';
import { RowKeys } from './row-keys.js';
import { Table } from './table.js';
import { TermIndex } from './terms/term-index.js';

export type { Hunk, Layout };

export class Records {
  readonly client: PageClient;
  readonly objects: Objects;
  readonly bodies: Bodies;
  readonly keys: RowKeys;
  readonly extents: Extents;
  readonly ids: IdMap;
  readonly keyTree: KeyTree;
  readonly lateEntries: LateEntries;
  readonly history: History;
  /** By class id. */
  readonly layouts: Layout[] = [];
  readonly layoutsByName = new Map<string, Layout>();
  /** Each index, with the class that declares it. */
  readonly indexes = new Map<ClassIndex, Layout>();
  readonly termIndexes = new Map<TermIndex, Layout>();
  /** Whether a term index has been added since the store was opened. */
  hasGainedTerms = false;
  /** While `migrate` runs: it refuses to read a field that has no value yet. */
  unset: { checkSet(row: Row, name: string): void } | undefined = undefined;
  /** While `migrate` runs: it fills an index that cannot be done without. */
  buildNow: ((index: TermIndex) => void) | undefined = undefined;

  constructor(
    readonly storage: Storage,
    public schema: StoredSchema,
  ) {
    this.client = storage.client;
    this.objects = storage.objects;
    this.bodies = new Bodies(storage, schema);
    this.keys = new RowKeys(this.bodies, this.layouts);
    this.lateEntries = new LateEntries(this.client, this.keys, this.layouts);
    this.extents = new Extents(storage.objects, schema.objectFile);
    this.ids = new IdMap(storage, schema);
    this.keyTree = new KeyTree(storage, schema);
    this.history = new History(storage);
    this.take(schema);
    this.hasGainedTerms = false;
  }

  /** It is of the same store, and nothing is held back. Layouts, and indexes that stay, are the same objects after it. */
  take(schema: StoredSchema): void {
    const { storage, layouts, layoutsByName: byName, indexes, termIndexes } = this;
    const old = new Map(
      [...indexes.keys(), ...termIndexes.keys()].map((index) => [index.stored.header.stamp, index]),
    );
    this.schema = schema;
    for (const each of [byName, indexes, termIndexes]) each.clear();
    for (const stored of schema.classes)
      byName.set(stored.name, (layouts[stored.id] ??= new Layout()).take(stored));
    for (const layout of byName.values()) {
      for (let at: Layout | undefined = layout; at; at = byName.get(at.stored.parent!)) {
        layout.inherit(at);
      }
    }
    for (const owner of byName.values()) {
      for (const stored of owner.stored.indexes) {
        const { stamp } = stored.header;
        const index =
          old.get(stamp) ??
          new (isKeyed(stored) ? ClassIndex : TermIndex)(storage, stored, owner.stored.name);
        if (!old.delete(stamp) && !isKeyed(stored)) this.hasGainedTerms = true;
        if (index instanceof ClassIndex) {
          indexes.set(index, owner);
          for (const member of owner.family) member.indexes.push(index);
        } else {
          termIndexes.set(index, owner);
          for (const member of owner.family) member.termIndexes.push(index);
        }
      }
    }
    for (const index of old.values()) index.isDropped = true;
  }

  /** A record of zeros, which is in no index yet. */
  create({ stored, zeros }: Layout, isAdded: boolean, near: PageId | undefined): Row {
    const tag = stored.id | (isAdded ? ADDED_BIT : 0);
    const id = this.objects.create(this.schema.objectFile, zeros, tag, near);
    this.ids.add(id);
    this.extents.include(stored, id.page);
    return toRow(id, stored.id);
  }

  /** As `create`, under a stamp that has been given out before. To a store that is being loaded, stamps come in rising order. */
  restore({ stored, zeros }: Layout, isAdded: boolean, stamp: number, isLoading = true): Row {
    const tag = stored.id | (isAdded ? ADDED_BIT : 0);
    const record = { tag, flags: 0, data: zeros };
    const id = this.objects.insert(this.schema.objectFile, record, undefined, stamp);
    if (isLoading) this.ids.restore(id);
    else this.ids.reinstate(id);
    this.extents.include(stored, id.page);
    return toRow(id, stored.id);
  }

  /** Gives a record all its bytes. */
  fill(row: Row, bytes: Uint8Array): void {
    const { frame, at } = this.bodies.locateRecord(row);
    this.client.write(frame, at, bytes);
  }

  /** The caller has dealt with its index entries and its cells. */
  destroy(row: Row): void {
    this.objects.destroy(row);
    this.ids.remove(row);
    this.extents.review(this.layouts[row.classId].stored, row.page);
  }

  /**
   * Visits the objects at home on a page whose records differ between two versions of it, and reads no other page. It gives
   * the stamps of those that differ and have their homes elsewhere.
   */
  eachDiffering(
    page: PageId,
    old: DataView | undefined,
    now: DataView | undefined,
    visit: (row: Row, places: DifferingRecord['places']) => void,
  ): number[] {
    const strays: number[] = [];
    for (const { slot, stamp, tag, flags, places } of differingRecords(
      old,
      now,
      this.schema.objectFile,
      MAX_CLASS_ID,
    )) {
      if (flags & RecordFlag.moved) strays.push(stamp);
      else
        visit({ page, slot, stamp, classId: tag & MAX_CLASS_ID }, flags === 0 ? places : undefined);
    }
    return strays;
  }

  /** Where a body can differ from what it was `before` the transaction. Undefined if anywhere. */
  differingRanges(before: Records, id: ObjectId): Hunk[] | undefined {
    return differingRanges(before.objects, this.objects, id, (page) =>
      this.client.hasChanged(page),
    );
  }

  /** Whether it was added or created, and not only reached. */
  isAdded(row: Row): boolean {
    const { page, slot } = this.objects.locate(row);
    return (page.tag(slot) & ADDED_BIT) !== 0;
  }

  markAdded(row: Row, isAdded = true): void {
    this.objects.setTag(row, row.classId | (isAdded ? ADDED_BIT : 0));
  }

  table(id: ObjectId, kind: CellKind): Table {
    return new Table(this, id, kind);
  }

  /** The objects of a class and its subclasses. */
  scan({ family }: Layout, mark?: number): Generator<Row, undefined> {
    const classes = Array.from(family, ({ stored }) => stored);
    return this.extents.scan(classes, mark);
  }

  /** Passes on all that has been held back, for a savepoint. */
  settle(): void {
    this.lateEntries.settle();
    this.bodies.settle();
    this.keyTree.settle();
    if (this.termIndexes.size > 0) for (const index of this.termIndexes.keys()) index.settle();
  }

  /** The same at commit. An optimistic transaction first waits for its turn at the indexes, and then need not look at them twice. */
  settleForCommit(): void {
    const { client } = this;
    const { optimism } = client;
    const tree = client.sharing && client.hasWritten && this.history.settings?.kept?.tree;
    const takesTurns = tree && !this.history.seemsAlone;
    if (optimism.isOn) {
      const terms = [...this.termIndexes.keys()].filter((index) => index.isHolding);
      const headers = [...this.lateEntries.indexes, ...terms].map(({ stored }) => stored.header);
      if (this.keyTree.isHolding) headers.push(this.schema.keyTree);
      if (tree && (takesTurns || headers.length > 0 || optimism.isHolding)) headers.push(tree);
      if (headers.length > 0 || tree) optimism.firmUp(headers.map(({ page }) => page));
    } else if (takesTurns) {
      client.lockForUpdate(tree.page);
    }
    if (tree) client.sharing.deferLocks?.();
    this.settle();
  }

  /** At commit, once all is settled: throws if a unique index that is deferred has some keys twice. */
  checkDeferred(): void {
    for (const index of this.indexes.keys()) {
      const row = index.firstDeferredClash();
      if (row) throw index.violation(this.keys.keysOf(row, index));
    }
  }

  forgetDoubts(): void {
    for (const index of this.indexes.keys()) index.forgetDoubts();
  }

  /** For a rollback to a moment when nothing was held back. */
  forget(): void {
    this.lateEntries.forget();
    this.keyTree.forget();
    this.bodies.forget();
    if (this.termIndexes.size > 0) for (const index of this.termIndexes.keys()) index.forget();
  }
}
