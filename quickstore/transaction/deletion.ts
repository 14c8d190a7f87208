/** Deletes objects. */
import type { Row } from '../format/row.js';
import { eachCell } from '../records/cells.js';
import type { Records } from '../records/records.js';
import type { Checker } from './check.js';
import type { IdentityTable } from './identity-table.js';
import type { Intake } from './intake.js';
import type { Release } from './release.js';
import type { Survey } from './survey.js';

interface Parts {
  readonly records: Records;
  readonly checker: Checker;
  readonly identities: IdentityTable;
  readonly intake: Intake;
  readonly release: Release;
  readonly survey: Survey;
}

export class Deletion {
  constructor(private readonly parts: Parts) {}

  /** The object exists. Its class need not be one that the application has. */
  delete(row: Row): void {
    const { records, checker, identities, intake, release, survey } = this.parts;
    const object = identities.get(row.stamp);
    if (object && release.keepsHeld && survey.mayHold(object))
      checker.deletedWhileHeld.add(row.stamp);
    records.objects.client.asOneChange(() => {
      const newcomer = intake.unwritten(row);
      if (newcomer) {
        intake.withdraw(newcomer);
      } else {
        records.reindex(row, 'remove');
        const { cellBytes, cellNames } = records.layouts[row.classId];
        const visit = (view: DataView, at: number, offset: number): void =>
          release.cell(view, at, row, cellNames.get(offset));
        eachCell(records.objects, row, visit, 0, cellBytes);
      }
      records.destroy(row);
    });
  }
}
