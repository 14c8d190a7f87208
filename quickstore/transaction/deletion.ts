/** Deletes objects, and keeps the delete rules. */
import type { Row } from '../format/row.js';
import { eachCellOfRecord } from '../records/record-fields.js';
import { Reader } from '../records/values/reader.js';
import type { Checker } from './check.js';
import type { Handle } from './handle.js';
import type { Intake } from './intake.js';
import { Cascade, hasRules } from './rules/cascade.js';
import { Clearing, type ClearingParts } from './rules/clearing.js';
import type { Survey } from './survey.js';
import type { PendingTerms } from './terms/pending-terms.js';

/** In a longer cascade, any object that has been loaded is taken to be held, with no look. */
const MAX_LOOKED_FOR = 8;

interface Parts extends ClearingParts {
  readonly checker: Checker;
  readonly intake: Intake;
  readonly pendingTerms: PendingTerms;
  readonly survey: Survey;
  /** Puts in the pages, or gives an id to, all that the looks at the originals have found. */
  catchUp(): void;
}

export class Deletion {
  constructor(private readonly parts: Parts) {}

  /** `store.delete`, for an object that exists. If a rule refuses it, nothing has changed. */
  delete(handle: Handle): void {
    const { records, survey } = this.parts;
    if (!hasRules(records, handle.mapped.layout)) {
      this.noteIfHeld(handle, true);
      return this.deleteRow(handle);
    }
    records.client.guard(() => {
      survey.lookForRules();
      this.parts.catchUp();
    });
    this.deleteByRules(handle);
  }

  /** With no rules. The object exists. Its class need not be one that the application has. */
  deleteRow(row: Row): void {
    const { records, intake, release, termCounts } = this.parts;
    records.client.asOneChange(() => {
      const newcomer = intake.unwritten(row);
      if (newcomer) {
        intake.withdraw(newcomer);
      } else {
        records.lateEntries.reindex(row, 'remove');
        termCounts.countRow(row, -1);
        eachCellOfRecord(records, row, (view, at, { name }) => release.cell(view, at, row, name));
      }
      records.destroy(row);
    });
  }

  private deleteByRules(first: Row): void {
    const { records, overlay, pendingTerms } = this.parts;
    const { client } = records;
    const reader = new Reader(records, overlay);
    const cascade = client.guard(
      () => new Cascade(reader, (index) => pendingTerms.enter(index), first),
    );
    const { rows, stamps } = cascade;
    client.asOneChange(() => {
      const clearing = new Clearing(this.parts, stamps);
      cascade.eachSurvivor('clear', (referrer, field, target) =>
        clearing.clear(referrer, field, target),
      );
      for (const row of rows) {
        this.noteIfHeld(row, rows.length <= MAX_LOOKED_FOR);
        this.deleteRow(row);
      }
    });
  }

  /** A live value or a newcomer that has it already may keep it, as a stored field would. */
  private noteIfHeld({ stamp }: Row, mayLook: boolean): void {
    const { checker, release, survey, identities, originals } = this.parts;
    const object = release.keepsHeld && originals.weight > 0 && identities.get(stamp);
    if (object && (!mayLook || survey.mayHold(object))) checker.deletedWhileHeld.add(stamp);
  }
}
