/**
 * Takes back one commit of the history. It fires no delete rule, since all that the rules did is in the commit too.
 *
 *  1. Deleted objects get empty records under their old ids, so that references to them can be written. Objects that will
 *     change leave their keyed indexes, so that two can trade keys.
 *  2. Each subject's lines are compared with what is there now, and taken back.
 *  3. The objects that the commit made are deleted, and the others enter their indexes.
 *  4. The references to the objects that have come or gone are mended, or checked.
 */
import { viewOf } from '../../core/base/bytes.js';
import { hasCode, QuickStoreError } from '../../core/base/errors.js';
import { NumberSet } from '../../core/base/number-set.js';
import { Path } from '../format/path.js';
import { describeValue } from '../format/refusals.js';
import type { Row } from '../format/row.js';
import { widthOf } from '../format/scalars.js';
import { primitiveJson } from '../jsonl/format.js';
import type { Subject } from '../jsonl/history-lines.js';
import { StoredChange } from '../jsonl/stored-change.js';
import type { Context } from '../query/context.js';
import { allocate } from '../records/cells.js';
import { ROOT_SUBJECT, type CommitTree } from '../records/history/commit-tree.js';
import { parseCommit } from '../records/history/settings.js';
import type { FieldLayout } from '../records/layout.js';
import { lacks, lengthen } from '../records/record-fields.js';
import { RowList } from '../records/row-list.js';
import type { Catalog } from '../transaction/catalog.js';
import type { Changes } from '../transaction/changes/changes.js';
import type { Checker } from '../transaction/check.js';
import { checkedDefault } from '../transaction/creation.js';
import type { CustomValues } from '../transaction/custom-values.js';
import type { Deletion } from '../transaction/deletion.js';
import type { Encoder } from '../transaction/encoder.js';
import { handleOf } from '../transaction/handle.js';
import type { IdentityTable } from '../transaction/identity-table.js';
import type { LiveValues } from '../transaction/live-values.js';
import type { Survey } from '../transaction/survey.js';
import { conflict, nameOf } from './conflict.js';
import { Names } from './names.js';
import { RecordedValues, type Spot } from './recorded-values.js';
import { References } from './references.js';
import { Undoing, type UndoingParts } from './undoing.js';

export interface RevertParts extends UndoingParts {
  readonly catalog: Catalog;
  readonly changes: Changes;
  readonly checker: Checker;
  readonly customValues: CustomValues;
  readonly deletion: Deletion;
  readonly encoder: Encoder;
  readonly identities: IdentityTable;
  readonly live: LiveValues;
  readonly survey: Survey;
  /** Puts in the pages, or gives an id to, all that the looks at the originals have found. */
  catchUp(): void;
}

/** In a savepoint, which the caller rolls back to if it throws. */
export function revert(parts: RevertParts, context: Context, given: unknown): void {
  const { records, changes, survey } = parts;
  const { location } = records.client.service;
  if (changes.isOpening)
    throw new QuickStoreError(
      'INVALID_OPTION',
      'Call revert once the store is open, and not in migrate.',
    );
  const { tree } = records.history;
  const commit = parseCommit(given);
  if (!tree || !commit || !records.history.has(commit)) {
    const reason = tree
      ? 'It may have been pruned'
      : 'The store keeps none: open it with the option history';
    throw new QuickStoreError(
      'INVALID_VALUE',
      `The history of ${location} has no commit ${describeValue(given)}. ${reason}.`,
    );
  }
  records.client.guard(() => {
    survey.lookForRules();
    parts.catchUp();
    new Revert(parts, context, tree, commit).run();
  });
}

class Revert {
  private readonly names: Names;
  private readonly references: References;
  /** The objects that the commit deleted, those that it made, and both together. */
  private readonly back = new NumberSet();
  private readonly gone = new NumberSet();
  private readonly comingOrGoing = new RowList();
  private readonly unindexed = new RowList();
  /** Of the fields that are custom in any class. */
  private readonly customNames: ReadonlySet<string>;

  constructor(
    private readonly parts: RevertParts,
    context: Context,
    private readonly tree: CommitTree,
    private readonly commit: number,
  ) {
    this.customNames = new Set(
      parts.catalog.classes.flatMap(({ customFields }) => customFields.map(({ name }) => name)),
    );
    this.names = new Names(parts.records, commit);
    this.references = new References(context, parts.changes.before, this.names, commit);
  }

  run(): void {
    const { tree, commit, comingOrGoing, gone } = this;
    const { records, deletion } = this.parts;
    for (const stamp of tree.subjects(commit))
      if (stamp !== ROOT_SUBJECT) this.prepare(new StoredChange(tree, commit, stamp).subject);
    for (const stamp of tree.subjects(commit)) this.takeBack(new StoredChange(tree, commit, stamp));
    for (const row of comingOrGoing) if (gone.has(row.stamp)) deletion.deleteRow(row);
    for (const row of this.unindexed) records.lateEntries.enter(row);
    records.lateEntries.settle();
    this.references.settle(comingOrGoing, this.back, gone);
  }

  private prepare({ kind, stamp, className, isAdded }: Subject): void {
    const { records, changes, identities } = this.parts;
    const layout = this.names.layoutOf(className);
    let row = records.ids.find(stamp);
    if (!row !== (kind === 'deleted')) {
      const name = nameOf(records, { classId: layout.stored.id, stamp });
      throw conflict(this.commit, `${name} has been ${row ? 'brought back' : 'deleted'} since`);
    }
    if (!row) {
      changes.noteRestored(stamp);
      row = records.restore(layout, isAdded!, stamp, false);
      // A handle that is held finds its new place.
      handleOf(identities.get(stamp))?.exists();
    } else if (kind === 'updated') {
      records.lateEntries.reindex(row, 'remove');
      if (isAdded !== undefined) records.markAdded(row, !isAdded);
    }
    if (kind !== 'created') this.unindexed.push(row);
    if (kind === 'updated') return;
    this[kind === 'created' ? 'gone' : 'back'].add(stamp);
    this.comingOrGoing.push(row);
  }

  private takeBack(change: StoredChange): void {
    const { parts, references } = this;
    const { records, live, customValues, termCounts } = parts;
    const { kind, stamp, className } = change.subject;
    const values = new RecordedValues(records, live, change.reader, references, this.commit);
    const undoing = new Undoing(parts, values);
    const row = stamp === ROOT_SUBJECT ? undefined : records.ids.find(stamp)!;
    const unset = new Set(row && records.layouts[row.classId].fields.values());
    for (const edit of change.edits()) {
      const field = row && this.names.fieldOf(className, edit.field!);
      const spot = field && this.spotOf(row, field);
      values.label = field ? `${field.name} of ${nameOf(records, row)}` : 'the root';
      references.field = { label: values.label, isGoverned: spot?.path.isGoverned ?? false };
      const isLacking = field && lacks(records.bodies, row, field);
      if (kind === 'created' && isLacking)
        values.expect(edit.after, () => primitiveJson(field.lateValue));
      else if (kind === 'created') values.expectAt(spot!, edit.after);
      else if (kind === 'deleted')
        records.bodies.write(row!, field!.offset, values.build(spot!, edit.before));
      else {
        if (isLacking) lengthen(records, row);
        undoing.undo(spot, edit);
      }
      if (field && unset.delete(field) && this.customNames.has(field.name))
        customValues.forget(stamp, field.name);
    }
    undoing.finish();
    if (kind !== 'deleted') return;
    for (const field of unset) this.giveDefault(row!, field);
    termCounts.countRow(row!, 1);
  }

  private spotOf(row: Row, { name, type, offset }: FieldLayout): Spot {
    const { termIndexes, rules } = this.parts.records.layouts[row.classId];
    const hasTerms = termIndexes.some(({ field }) => field === name);
    const isGoverned = rules.get(name)?.onDelete !== undefined;
    return {
      holder: row,
      offset,
      type,
      path: Path.toStored(name, type, { hasTerms, isGoverned }),
      depth: 0,
    };
  }

  /** For a field that has been added since the object was deleted. */
  private giveDefault(row: Row, { name, type, offset, isLate, lateValue }: FieldLayout): void {
    const { records, catalog, checker, encoder } = this.parts;
    const field = catalog.classById(row.classId).storedField(name);
    let value: unknown;
    try {
      value = isLate ? lateValue : checkedDefault(checker, field);
    } catch (error) {
      if (!hasCode(error, 'INVALID_VALUE')) throw error;
      throw conflict(this.commit, `${field.label} has been added since, and has no default`);
    }
    const bytes = allocate(widthOf(type));
    if (field.scalar) field.scalar.write(viewOf(bytes), 0, value as never);
    else bytes.set(encoder.cell(value, { holder: row, path: field, offset }));
    records.bodies.write(row, offset, bytes);
  }
}
