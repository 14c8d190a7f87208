/**
 * The records of a store's objects, with the extents, ids and indexes that lead to them. All of this
 * folder works from the stored schema, and needs none of the application's classes.
 */
import type { Frame } from '../../core/client/frame.js';
import type { PageId } from '../../core/page/page.js';
import type { ObjectId } from '../../core/storage/object-id.js';
import { sizeOfLocated, type Objects } from '../../core/storage/objects.js';
import { SlottedPage } from '../../core/storage/slotted-page.js';
import type { Storage } from '../../core/storage/storage.js';
import { CELL_BYTES, type CellKind } from '../format/cell.js';
import { readKey, type Key } from '../format/keys.js';
import { toRow, type Row } from '../format/row.js';
import { scalarOf, type Scalar } from '../format/scalars.js';
import {
  ADDED_BIT,
  BODY_TAG,
  MAX_CLASS_ID,
  type StoredClass,
  type StoredSchema,
} from '../format/stored-schema.js';
import { ClassIndex } from './class-index.js';
import { Extents } from './extents.js';
import { IdMap } from './id-map.js';
import { KeyTree } from './key-tree.js';
import { LateEntries } from './late-entries.js';
import { Table } from './table.js';

export class Layout {
  readonly fields: ReadonlyMap<string, { offset: number; scalar: Scalar | undefined }>;
  /** A record's cells come first, and take this many bytes. */
  readonly cellBytes: number;
  /** The names of those, by their offsets. */
  readonly cellNames: ReadonlyMap<number, string>;
  /** Its own and its ancestors'. */
  readonly indexes: ClassIndex[] = [];
  /** The class and all its subclasses. */
  readonly family = new Set<Layout>();

  constructor(readonly stored: StoredClass) {
    const { fields } = stored;
    this.fields = new Map(fields.map((f) => [f.name, { ...f, scalar: scalarOf(f.type) }]));
    const cells = fields.filter(({ type }) => !scalarOf(type));
    this.cellBytes = CELL_BYTES * cells.length;
    this.cellNames = new Map(cells.map(({ offset, name }) => [offset, name]));
  }
}

/** Where the bytes of a record or a body are. It holds only until another page is read. */
export interface Location {
  readonly frame: Frame;
  /** Undefined if they are in a tree of pages, whose root the frame has. */
  readonly at: number | undefined;
  readonly size: number;
}

export class Records {
  readonly objects: Objects;
  readonly extents: Extents;
  readonly ids: IdMap;
  readonly keyTree: KeyTree;
  readonly lateEntries = new LateEntries(this);
  /** By class id. */
  readonly layouts: Layout[] = [];
  readonly layoutsByName = new Map<string, Layout>();
  /** Each index, with the class that declares it. */
  readonly indexes = new Map<ClassIndex, Layout>();

  constructor(
    readonly storage: Storage,
    readonly schema: StoredSchema,
  ) {
    this.objects = storage.objects;
    this.extents = new Extents(storage.objects, schema.objectFile);
    this.ids = new IdMap(storage, schema);
    this.keyTree = new KeyTree(storage, schema);
    const { layoutsByName: byName } = this;
    for (const stored of schema.classes) {
      byName.set(stored.name, (this.layouts[stored.id] = new Layout(stored)));
    }
    for (const layout of byName.values()) {
      for (let at: Layout | undefined = layout; at; at = byName.get(at.stored.parent!)) {
        at.family.add(layout);
      }
    }
    for (const owner of byName.values()) {
      for (const stored of owner.stored.indexes) {
        const index = new ClassIndex(storage, stored, owner.stored.name);
        this.indexes.set(index, owner);
        for (const member of owner.family) member.indexes.push(index);
      }
    }
  }

  /** A record of zeros, which is in no index yet. */
  create({ stored }: Layout, isAdded: boolean, near: PageId | undefined): Row {
    const tag = stored.id | (isAdded ? ADDED_BIT : 0);
    const zeros = new Uint8Array(stored.recordBytes);
    const id = this.objects.create(this.schema.objectFile, zeros, tag, near);
    this.ids.add(id);
    this.extents.include(stored, id.page);
    return toRow(id, stored.id);
  }

  /** As `create`, in a store that is being loaded. Stamps come in rising order. */
  restore({ stored }: Layout, isAdded: boolean, stamp: number): Row {
    const tag = stored.id | (isAdded ? ADDED_BIT : 0);
    const record = { tag, flags: 0, data: new Uint8Array(stored.recordBytes) };
    const id = this.objects.insert(this.schema.objectFile, record, undefined, stamp);
    this.ids.restore(id);
    this.extents.include(stored, id.page);
    return toRow(id, stored.id);
  }

  /** The caller has dealt with its index entries and its cells. */
  destroy(row: Row): void {
    this.objects.destroy(row);
    this.ids.remove(row);
    this.extents.review(this.layouts[row.classId].stored, row.page);
  }

  createBody(bytes: Uint8Array, near: PageId | undefined): ObjectId {
    return this.objects.create(this.schema.objectFile, bytes, BODY_TAG, near);
  }

  /** Undefined if there is no such record or body. */
  locate(id: ObjectId): Location | undefined {
    const located = this.objects.tryLocate(id);
    if (!located) return undefined;
    const { page, slot, isLarge } = located;
    return {
      frame: page.frame,
      at: isLarge ? undefined : page.dataAt(slot),
      size: sizeOfLocated(located),
    };
  }

  /** The objects whose records are on the page, at home or not. */
  rowsOn(id: PageId): Row[] {
    const page = SlottedPage.tryFetch(this.objects.client, id);
    const [rows, strays]: [Row[], number[]] = [[], []];
    for (let slot = 0; page?.file === this.schema.objectFile && slot < page.slotCount; slot++) {
      if (!page.has(slot) || page.tag(slot) === BODY_TAG) continue;
      const stamp = page.stamp(slot);
      if (page.isHome(slot))
        rows.push(toRow({ page: id, slot, stamp }, page.tag(slot) & MAX_CLASS_ID));
      else strays.push(stamp);
    }
    return rows.concat(strays.map((stamp) => this.ids.find(stamp)!));
  }

  /** Whether it was added or created, and not only reached. */
  isAdded(row: Row): boolean {
    const { page, slot } = this.objects.locate(row);
    return (page.tag(slot) & ADDED_BIT) !== 0;
  }

  markAdded(row: Row): void {
    this.objects.setTag(row, row.classId | ADDED_BIT);
  }

  table(id: ObjectId, kind: CellKind): Table {
    return new Table(this.objects, this.keyTree, id, kind);
  }

  /** The objects of a class and its subclasses. */
  scan({ family }: Layout, mark?: number): Generator<Row, undefined> {
    const classes = Array.from(family, ({ stored }) => stored);
    return this.extents.scan(classes, mark);
  }

  /** Undefined too for a field that a subclass, left out of `classes`, has not been given yet. */
  keyOf(row: Row, name: string): Key {
    const field = this.layouts[row.classId].fields.get(name);
    if (!field) return undefined;
    const { page, slot } = this.objects.locate(row);
    const at = page.dataAt(slot) + field.offset;
    const { view } = page.frame;
    return field.scalar ? (field.scalar.read(view, at) as Key) : readKey(this.objects, view, at);
  }

  keysOf(row: Row, index: ClassIndex): Key[] {
    return index.stored.fields.map((name) => this.keyOf(row, name));
  }

  /** Adds or removes the entries for the record as it now is. */
  reindex(
    row: Row,
    change: 'insert' | 'remove',
    indexes = this.layouts[row.classId].indexes,
  ): void {
    if (change === 'remove') this.lateEntries.settle();
    for (const index of indexes) {
      if (!index.isUnbuilt) index.entries[change](index.entry(this.keysOf(row, index), row));
    }
  }
}
