/** Deletes objects. */
import type { Row } from '../format/row.js';
import { eachCell } from '../records/cells.js';
import type { Records } from '../records/records.js';
import type { Checker } from './check.js';
import type { Handle } from './handle.js';
import type { Intake } from './intake.js';
import type { Release } from './release.js';
import type { Survey } from './survey.js';

interface Parts {
  readonly records: Records;
  readonly checker: Checker;
  readonly intake: Intake;
  readonly release: Release;
  readonly survey: Survey;
}

export class Deletion {
  constructor(private readonly parts: Parts) {}

  /** `store.delete`, for an object that exists. */
  delete(handle: Handle): void {
    const { checker, release, survey } = this.parts;
    if (release.keepsHeld && survey.mayHold(handle.object))
      checker.deletedWhileHeld.add(handle.stamp);
    this.deleteRow(handle);
  }

  /** The object exists. Its class need not be one that the application has. */
  deleteRow(row: Row): void {
    const { records, intake, release } = this.parts;
    records.client.asOneChange(() => {
      const newcomer = intake.unwritten(row);
      if (newcomer) {
        intake.withdraw(newcomer);
      } else {
        records.lateEntries.reindex(row, 'remove');
        const { cellBytes, cellNames } = records.layouts[row.classId];
        const visit = (view: DataView, at: number, offset: number): void =>
          release.cell(view, at, row, cellNames.get(offset));
        eachCell(records.bodies, row, visit, 0, cellBytes);
      }
      records.destroy(row);
    });
  }
}
