/** The fields to which `migrate` must give values. Until it has, their bytes mean nothing. */
import { NumberSet } from '../../core/base/number-set.js';
import type { Row } from '../format/row.js';
import { formatId } from '../records/id-map.js';
import type { Records } from '../records/records.js';
import type { Journal } from '../transaction/journal.js';
import { mismatch, type ClassChange } from './plan.js';

export class UnsetFields {
  /** By class id, and then by field: the objects that have been given a value. */
  private readonly given = new Map<number, Map<string, NumberSet>>();

  constructor(
    private readonly records: Records,
    private readonly journal: Journal,
    changes: readonly ClassChange[],
    /** Whether an object was made after the schema changed, and so has all its values. */
    private readonly isNew: (stamp: number) => boolean,
  ) {
    for (const { model, stored, fields } of changes) {
      const names = model.fields.flatMap(({ name }, i) =>
        fields[i].action === 'unset' ? name : [],
      );
      if (names.length > 0)
        this.given.set(stored.id, new Map(names.map((name) => [name, new NumberSet()])));
    }
  }

  hasAny(classId: number): boolean {
    return this.given.has(classId);
  }

  checkSet(row: Row, name: string): void {
    if (!this.isUnset(row, name)) return;
    throw mismatch(
      `${this.describe(row, name)} is read before migrate has given it a value`,
      'Assign it first, or read old',
    );
  }

  noteSet(row: Row, name: string): void {
    const given = this.given.get(row.classId)?.get(name);
    const { stamp } = row;
    if (given?.add(stamp)) this.journal.recordForSavepoint(() => given.delete(stamp));
  }

  checkAllSet(): void {
    const { extents, layouts } = this.records;
    for (const [classId, fields] of this.given) {
      const names = [...fields.keys()];
      extents.some(layouts[classId].stored, (row) => {
        const name = names.find((each) => this.isUnset(row, each));
        if (name === undefined) return false;
        throw mismatch(
          `migrate has given no value to ${this.describe(row, name)}`,
          'Assign it in each object, or give the field a default',
        );
      });
    }
  }

  private isUnset({ classId, stamp }: Row, name: string): boolean {
    return this.given.get(classId)?.get(name)?.has(stamp) === false && !this.isNew(stamp);
  }

  private describe({ classId, stamp }: Row, name: string): string {
    return `${this.records.layouts[classId].stored.name}.${name} of ${formatId(stamp)}`;
  }
}
