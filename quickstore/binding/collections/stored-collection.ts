/**
 * A stored Set or Map. Its facade is a real one, since Node's deep equality takes nothing else for
 * one, with methods of its own that go to the store. When it is detached it loses those, and takes
 * its entries in.
 */
import { CellKind } from '../../format/cell.js';
import type { Anchor } from '../../transaction/anchor.js';
import { ATTACHMENT } from '../../transaction/attachment.js';
import type { Cells } from '../facade.js';
import type { CollectionAccess } from './collection-iterator.js';
import { MAP_PROPERTIES, SET_PROPERTIES, type OwnProperties } from './collection-methods.js';
import { StoredTable } from './stored-table.js';

/** All that the real one holds. It makes `structuredClone` say why it fails, and not copy nothing. */
const PLACEHOLDER = Symbol('a stored Set or Map, whose entries toPlain gives,');

const NONE: readonly number[] = [];

export class StoredCollection extends StoredTable implements CollectionAccess {
  readonly facade: Set<unknown> | Map<unknown, unknown>;
  readonly isSet: boolean;
  sequences: readonly number[] = NONE;

  constructor(cells: Cells, anchor: Anchor) {
    super(cells, anchor);
    this.isSet = anchor.cell === CellKind.set;
    this.facade = Object.defineProperty(this.isSet ? new Set() : new Map(), ATTACHMENT, {
      value: this,
    });
    this.disguise();
    this.register();
  }

  entryAt(position: number): [unknown, unknown] {
    const key = this.keyAt(position);
    return [key, this.isSet ? key : this.elementAt(position)];
  }

  plainWith(entries: [unknown, unknown][]): Set<unknown> | Map<unknown, unknown> {
    return this.isSet ? new Set(entries.map(([key]) => key)) : new Map(entries);
  }

  /** One that was frozen once it had lost its methods cannot take them back, and stays detached. */
  override attach(anchor: Anchor): void {
    const { facade } = this;
    if (Object.isExtensible(facade) || Object.hasOwn(facade, 'size')) super.attach(anchor);
  }

  protected putPlain(key: unknown, value: unknown): void {
    if (this.isSet) Set.prototype.add.call(this.facade, key);
    else Map.prototype.set.call(this.facade, key, value);
  }

  protected takeContents(): void {
    const entries = Array.from({ length: this.size }, (_, position) => this.entryAt(position));
    this.sequences = entries.map((_, position) => this.sequenceAt(position));
    this.unbind();
    this.refill(entries);
    // A frozen one keeps its methods, which act as the prototype's while it is detached.
    if (!Object.isExtensible(this.facade)) return;
    for (const { key } of this.properties) Reflect.deleteProperty(this.facade, key);
  }

  protected dropContents(): void {
    this.sequences = NONE;
    this.unbind();
    this.refill([]);
    this.disguise();
  }

  private disguise(): void {
    const { facade, properties } = this;
    this.putPlain(PLACEHOLDER, undefined);
    if (!Object.isExtensible(facade)) return;
    // `defineProperties` takes twice as long.
    for (let i = 0; i < properties.length; i++)
      Object.defineProperty(facade, properties[i].key, properties[i].descriptor);
  }

  private get properties(): OwnProperties {
    return this.isSet ? SET_PROPERTIES : MAP_PROPERTIES;
  }

  private refill(entries: [unknown, unknown][]): void {
    (this.isSet ? Set : Map).prototype.clear.call(this.facade);
    for (const [key, value] of entries) this.putPlain(key, value);
  }
}
