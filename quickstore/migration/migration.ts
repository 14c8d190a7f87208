/**
 * Rewrites records in their classes' new layouts, each under the id that it has.
 *
 * A `convert` may follow references to objects that have not had their turn. Such a handle is bound
 * to no frame, so each of its reads comes here, and it shows the new class all the same.
 */
import { copyBytes, viewOf } from '../../core/base/bytes.js';
import { QuickStoreError } from '../../core/base/errors.js';
import { NumberSet } from '../../core/base/number-set.js';
import type { MappedField } from '../transaction/catalog.js';
import { defaultOf } from '../transaction/creation.js';
import type { Handle } from '../binding/mapped-handle.js';
import type { Heap } from '../store/assemble.js';
import { allocate, copyOut } from '../records/cells.js';
import type { Row } from '../format/row.js';
import type { StoredField } from '../format/stored-schema.js';
import { mapTargets } from '../format/types.js';
import { checkValue } from '../transaction/check.js';
import { releaseCell } from '../transaction/release.js';
import { scalarOf, widthOf } from '../format/scalars.js';
import { Site } from '../format/path.js';
import { copyValue } from '../binding/to-plain.js';
import { mismatch, type ClassChange } from './plan.js';

/** The objects that `convert` makes with `new` are written out when there are this many. */
const MAX_NEWCOMERS = 1000;
/** Each conversion that waits for another takes room on the stack. */
const MAX_UNDER_WAY = 500;

export class Migration {
  private readonly changes: ReadonlyMap<number, ClassChange>;
  private readonly done = new NumberSet();
  private readonly underWay = new Set<number>();
  private readonly stampMark: number;

  constructor(
    private readonly heap: Heap,
    changes: readonly ClassChange[],
  ) {
    this.changes = new Map(changes.map((change) => [change.stored.id, change]));
    this.stampMark = heap.client.stamps.mark();
  }

  run(): void {
    const { records, intake } = this.heap;
    const writeNewcomers = (): void => {
      intake.writeAll();
      intake.adoptAll();
    };
    const classes = Array.from(this.changes.keys(), (id) => records.layouts[id].stored);
    for (const row of records.extents.scan(classes, this.stampMark)) {
      this.migrate(row);
      if (intake.newcomers.length >= MAX_NEWCOMERS) writeNewcomers();
    }
    writeNewcomers();
  }

  isPending(row: Row): boolean {
    const { client, objects } = this.heap;
    if (!this.changes.has(row.classId) || this.done.has(row.stamp)) return false;
    return !client.stamps.isNewerThan(row.stamp, this.stampMark) && objects.exists(row);
  }

  /** A field of an object that is pending. Only one that changes makes it take its turn early. */
  read(handle: Handle, field: MappedField): unknown {
    const change = this.changes.get(handle.classId)!.fields[field.position];
    if (change.action === 'keep') return this.oldValue(handle, change.source, field);
    this.migrate(handle);
    return handle.read(field);
  }

  migrate(row: Row): void {
    if (!this.isPending(row)) return;
    const { heap } = this;
    const { stored, fields: changes } = this.changes.get(row.classId)!;
    const mapped = heap.catalog.classById(row.classId);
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
      if (action === 'keep') return undefined;
      const old = source && this.oldValue(row, source);
      if (action === 'recode') return old;
      const value = source ? field.model.convert!(copyValue(old)) : defaultOf(field.model);
      return checkValue(heap, field, value);
    });

    const old = heap.objects.read(row);
    const record = allocate(mapped.layout.stored.recordBytes);
    mapped.fields.forEach((field, i) => {
      const { action, source } = changes[i];
      if (action === 'keep')
        copyBytes(old, source.offset, record, field.offset, widthOf(field.type));
      else heap.encoder.value(field, values[i], viewOf(record), field.offset, row.page);
    });
    heap.objects.splice(row, 0, old.length, record);
    for (const field of stored.fields) {
      const isKept = changes.some(({ action, source }) => action === 'keep' && source === field);
      if (!isKept && !scalarOf(field.type)) releaseCell(heap, viewOf(old), field.offset, false);
    }
    this.done.add(row.stamp);
    this.underWay.delete(row.stamp);
  }

  /** By default at a site of the old type, which is only ever read, and so needs no real classes. */
  private oldValue(row: Row, { name, type, offset }: StoredField, site?: Site): unknown {
    const view = copyOut(this.heap.objects, row, offset, widthOf(type));
    const scalar = scalarOf(type);
    if (scalar) return scalar.read(view, 0);
    site ??= new Site(
      mapTargets(type, () => () => Object),
      name,
    );
    return this.heap.decoder.cell(site, view, 0, row, offset);
  }
}
