/**
 * Rewrites records in their classes' new layouts, each under the id that it has.
 *
 * A `convert` may follow references to objects that have not had their turn. Such a handle is bound
 * to no frame, so each of its reads comes here, and it shows the new class all the same.
 */
import { copyBytes, viewOf } from '../../core/base/bytes.js';
import { QuickStoreError } from '../../core/base/errors.js';
import { NumberSet } from '../../core/base/number-set.js';
import type { FieldAccess } from '../binding/accessors.js';
import type { CellReader } from '../binding/facade.js';
import type { Rewriting } from '../binding/mapped-handle.js';
import { fromConstant } from '../format/constants.js';
import { deepCopy } from '../format/copy.js';
import { Path } from '../format/path.js';
import type { Row } from '../format/row.js';
import { scalarOf, widthOf } from '../format/scalars.js';
import type { StoredField } from '../format/stored-schema.js';
import { allocate, copyOut } from '../records/cells.js';
import { lacks } from '../records/record-fields.js';
import type { Records } from '../records/records.js';
import type { Catalog } from '../transaction/catalog.js';
import type { MappedField } from '../transaction/mapped-class.js';
import type { Checker } from '../transaction/check.js';
import { checkedDefault } from '../transaction/creation.js';
import type { Encoder } from '../transaction/encoder.js';
import type { Intake } from '../transaction/intake.js';
import type { PendingWork } from '../transaction/pending-work.js';
import type { Release } from '../transaction/release.js';
import { mismatch, type ClassChange } from './plan.js';

export interface RewriterParts {
  readonly records: Records;
  readonly catalog: Catalog;
  readonly checker: Checker;
  readonly decoder: Pick<CellReader, 'cell'>;
  readonly encoder: Encoder;
  readonly intake: Pick<Intake, 'newcomers'>;
  readonly release: Release;
  readonly work: Pick<PendingWork, 'flush'>;
}

/** The objects that `convert` makes with `new` are written out when there are this many. */
const MAX_NEWCOMERS = 1000;
/** Each conversion that waits for another takes room on the stack. */
const MAX_UNDER_WAY = 500;

export class Rewriter implements Rewriting {
  private readonly changes: ReadonlyMap<number, ClassChange>;
  private readonly done = new NumberSet();
  private readonly underWay = new Set<number>();

  constructor(
    private readonly parts: RewriterParts,
    changes: readonly ClassChange[],
    /** Objects that are newer than this are in the new layouts from the start. */
    private readonly stampMark: number,
  ) {
    this.changes = new Map(changes.map((change) => [change.stored.id, change]));
  }

  run(): void {
    const { records, intake, work } = this.parts;
    const classes = Array.from(this.changes.keys(), (id) => records.layouts[id].stored);
    for (const row of records.extents.scan(classes, this.stampMark)) {
      this.migrate(row);
      if (intake.newcomers.length >= MAX_NEWCOMERS) work.flush();
    }
    work.flush();
  }

  isPending(row: Row): boolean {
    const { objects } = this.parts.records;
    if (!this.changes.has(row.classId) || this.done.has(row.stamp)) return false;
    return !objects.client.stamps.isNewerThan(row.stamp, this.stampMark) && objects.exists(row);
  }

  /** A field of an object that is pending. Only one that changes makes it take its turn early. */
  read(handle: FieldAccess, field: MappedField): unknown {
    const change = this.changes.get(handle.classId)!.fields[field.position];
    if (change.action === 'keep' && !field.isCustom)
      return this.oldValue(handle, change.source, field);
    this.migrate(handle);
    return handle.read(field);
  }

  migrate(row: Row): void {
    if (!this.isPending(row)) return;
    const { records, catalog, checker, encoder, release } = this.parts;
    const { stored, fields: changes } = this.changes.get(row.classId)!;
    const mapped = catalog.classById(row.classId);
    if (this.underWay.has(row.stamp)) {
      const problem = `Converting a ${mapped.name} needs its own new values, by way of references`;
      throw mismatch(problem, 'Have convert read only fields that do not change');
    }
    if (this.underWay.size >= MAX_UNDER_WAY) {
      throw new QuickStoreError(
        'LIMIT_EXCEEDED',
        `Converting a ${mapped.name} needs the new values of a chain of over ${MAX_UNDER_WAY} objects. Have convert read only fields that do not change. The store is unchanged.`,
      );
    }
    this.underWay.add(row.stamp);
    const values = mapped.fields.map((field, i) => {
      const { action, source } = changes[i];
      if (action === 'unset') return undefined;
      if (action === 'keep')
        return this.lacks(row, source) ? fromConstant(source.late!) : undefined;
      const old = source && this.oldValue(row, source);
      if (action === 'recode') return old;
      if (!source) return checkedDefault(checker, field);
      return checker.check(field, field.encode(field.model.convert!(deepCopy(old))), 'copy');
    });

    const old = allocate(records.bodies.size(row));
    records.bodies.readInto(row, 0, old);
    const record = allocate(mapped.layout.stored.recordBytes);
    mapped.fields.forEach((field, i) => {
      const { action, source } = changes[i];
      if (action === 'keep' && source.offset < old.length)
        copyBytes(old, source.offset, record, field.offset, widthOf(field.type));
      else if (action !== 'unset')
        encoder.field(field, values[i], viewOf(record), field.offset, row);
    });
    records.bodies.splice(row, 0, old.length, record);
    for (const field of stored.fields) {
      const isKept = changes.some(({ action, source }) => action === 'keep' && source === field);
      if (!isKept && !scalarOf(field.type) && field.offset < old.length)
        release.unheld(viewOf(old), field.offset, row);
    }
    this.done.add(row.stamp);
    this.underWay.delete(row.stamp);
  }

  private lacks(row: Row, { late, offset }: StoredField): boolean {
    return lacks(this.parts.records.bodies, row, { isLate: late !== undefined, offset });
  }

  /** By default at a path of the old type. */
  private oldValue(row: Row, field: StoredField, path?: Path): unknown {
    const { name, type, offset } = field;
    if (this.lacks(row, field)) return fromConstant(field.late!);
    const view = copyOut(this.parts.records.bodies, row, offset, widthOf(type));
    const scalar = scalarOf(type);
    if (scalar) return scalar.read(view, 0);
    path ??= Path.toStored(name, type);
    return this.parts.decoder.cell(path, view, 0, row, offset);
  }
}
