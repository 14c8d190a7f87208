import { QuickStoreError } from '../../../core/base/errors.js';
import { CellKind } from '../../format/cell.js';
import type { Key } from '../../format/keys.js';
import type { Row } from '../../format/row.js';
import type { Backlink } from '../../format/stored-schema.js';
import type { Layout, Records } from '../records.js';
import type { TermIndex } from '../terms/term-index.js';
import { Composite, isRow, type Value } from './composite.js';

/** A back-link, with the class and the index that it stands on. */
export class Link {
  readonly source: Layout;
  private readonly referrers: TermIndex;

  constructor(
    readonly records: Records,
    private readonly backlink: Backlink,
  ) {
    this.source = records.layoutsByName.get(backlink.source)!;
    this.referrers = this.source.termIndex(backlink.field, 'referrers')!;
  }

  get index(): TermIndex {
    const { referrers } = this;
    if (referrers.isUnbuilt) this.records.buildNow?.(referrers);
    if (!referrers.isUnbuilt) return referrers;
    const { name, source } = this.backlink;
    throw new QuickStoreError(
      'SCHEMA_MISMATCH',
      `The back-link ${name} cannot be read while ${source} is being changed. Have convert read only fields. The store is unchanged.`,
    );
  }
}

/** The objects that a back-link gives for one target, in order of id. Its index holds nothing back. */
export class Referrers extends Composite {
  private readonly term: Uint8Array;

  constructor(
    readonly link: Link,
    target: Row,
  ) {
    super(CellKind.set, { kind: 'set', element: { kind: 'ref', target: link.source.stored.name } });
    this.term = link.index.encode(target.stamp);
  }

  get size(): number {
    let size = 0;
    this.some(() => (size++, false));
    return size;
  }

  /** Some of those that come next above the stamp. None at the end. */
  after(stamp: number): Row[] {
    for (let rows; (rows = this.link.index.tree.after(this.term, stamp)).length > 0;) {
      const members = rows.filter((row) => this.isOfSource(row));
      if (members.length > 0) return members;
      stamp = rows[rows.length - 1].stamp;
    }
    return [];
  }

  some(test: (element: Row) => boolean): boolean {
    return this.link.index.tree.someOf(this.term, 0, (row) => this.isOfSource(row) && test(row));
  }

  override has(key: Key): boolean {
    return isRow(key) && this.after(key.stamp - 1)[0]?.stamp === key.stamp;
  }

  each(visit: (value: Value, key: Value) => void): void {
    this.eachReference((row) => visit(row, undefined));
  }

  eachReference(visit: (row: Row) => void): void {
    this.some((row) => (visit(row), false));
  }

  /** An inherited index has other classes' objects too. */
  private isOfSource({ classId }: Row): boolean {
    const { source, records } = this.link;
    return classId === source.stored.id || source.family.has(records.layouts[classId]);
  }
}
