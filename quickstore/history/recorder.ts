/** Writes a commit's change set into the history, in the commit's own transaction. */
import { CellKind } from '../format/cell.js';
import type { Primitive } from '../format/primitives.js';
import type { Row } from '../format/row.js';
import { ANY } from '../format/stored-type.js';
import { primitiveJson } from '../jsonl/format.js';
import { editLine, ROOT, subjectLine, type Subject } from '../jsonl/history-lines.js';
import { ROOT_SUBJECT, type CommitWriter, type Head } from '../records/history/commit-tree.js';
import type { FieldLayout } from '../records/layout.js';
import { copyRecord } from '../records/record-fields.js';
import type { Records } from '../records/records.js';
import type { ChangeSet, ObjectChange } from '../transaction/changes/change-set.js';
import type { Recorder } from '../transaction/changes/changes.js';
import { kindOfChange } from '../transaction/changes/note.js';
import { Differ, sideOf, type Side } from './differ.js';

export class HistoryRecorder implements Recorder {
  private readonly head: Head;
  private readonly writer: CommitWriter;
  private made: Differ | undefined;

  constructor(
    private readonly changes: ChangeSet,
    label: string | undefined,
  ) {
    const { history } = changes.after;
    this.head = history.nextHead(label);
    this.writer = history.tree!.append(this.head);
  }

  add(change: ObjectChange): void {
    if (change.scalars) return this.addScalars(change, change.scalars as Primitive[]);
    const { before, after } = this.changes.comparison;
    const { was, is } = change;
    const { stamp, classId } = (is ?? was)!;
    const layout = after.layouts[classId];
    const [wasAdded, isAdded] = [was && before.isAdded(was), is && after.isAdded(is)];
    this.begin({
      kind: kindOfChange(change),
      stamp,
      className: layout.stored.name,
      isAdded: wasAdded === isAdded ? undefined : (isAdded ?? wasAdded),
    });
    const [old, now] = [recordOf(before, was), recordOf(after, is)];
    for (const field of old && now ? change.fields : layout.fieldList) {
      const { name, type, offset: at } = field;
      const where = { field: name, path: [] };
      if (old && now && at < old.byteLength && at < now.byteLength)
        this.differ.value(type, { view: old, at }, { view: now, at }, where);
      else this.differ.edit(where, '', whole(old, field), whole(now, field));
    }
  }

  finish(): number | undefined {
    const { changes, writer, head } = this;
    const {
      schema: { root },
      history,
    } = changes.after;
    if (
      changes.touched.stamps.has(root.stamp) &&
      !changes.comparison.isSameBody(CellKind.dictionary, root, root)
    ) {
      this.begin({ kind: 'updated', stamp: ROOT_SUBJECT, className: ROOT, isAdded: undefined });
      this.differ.inside(ANY, CellKind.dictionary, root, { field: undefined, path: [] });
    }
    if (writer.isEmpty) return undefined;
    writer.finish();
    history.noteAppended(head);
    return head.commit;
  }

  private get differ(): Differ {
    return (this.made ??= new Differ(this.changes.comparison, (line) => this.writer.line(line)));
  }

  /** The commonest change reads no page. */
  private addScalars({ is, fields }: ObjectChange, values: readonly Primitive[]): void {
    const className = this.changes.after.layouts[is!.classId].stored.name;
    this.begin({ kind: 'updated', stamp: is!.stamp, className, isAdded: undefined });
    for (let i = 0; i < fields.length; i++)
      this.writer.line(
        editLine(
          { field: fields[i].name, path: [] },
          '',
          primitiveJson(values[2 * i]),
          primitiveJson(values[2 * i + 1]),
        ),
      );
  }

  private begin(subject: Subject): void {
    this.writer.begin(subject.stamp);
    this.writer.line(subjectLine(subject));
  }
}

function recordOf({ bodies }: Records, row: Row | undefined): DataView | undefined {
  return row && copyRecord(bodies, row);
}

function whole(view: DataView | undefined, { type, offset, lateValue }: FieldLayout): Side {
  if (view && offset >= view.byteLength) return primitiveJson(lateValue);
  return sideOf(type, view && { view, at: offset });
}
