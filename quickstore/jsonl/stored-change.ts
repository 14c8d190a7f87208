/** Reads back the lines that the history has for one subject of one commit. */
import { hasCode } from '../../core/base/errors.js';
import { isOrderly } from '../../core/base/stack.js';
import { ROOT_SUBJECT, type CommitTree } from '../records/history/commit-tree.js';
import { formatId } from '../records/id-map.js';
import {
  editIn,
  ROOT,
  subjectIn,
  type Edit,
  type Position,
  type Subject,
} from './history-lines.js';
import type { Change } from './history-types.js';
import { LineReader } from './line-reader.js';
import { PlainValues } from './plain-values.js';
import { defineValue } from '../format/properties.js';

export class StoredChange {
  readonly reader: LineReader;
  readonly subject: Subject;

  constructor(
    private readonly tree: CommitTree,
    private readonly commit: number,
    stamp: number,
  ) {
    this.reader = new LineReader(tree.lines(commit, stamp));
    this.subject = this.reading(() => subjectIn(this.reader.next()));
    if (this.subject.stamp !== stamp) throw tree.damaged(commit, 'has a change under another id');
  }

  /** The caller reads the parts of each before it takes the next. */
  *edits(): Generator<Edit, undefined> {
    for (let line; (line = this.reading(() => this.reader.tryNext()));)
      yield this.reading(editIn.bind(undefined, line, this.subject));
    return undefined;
  }

  /** Reads all of it in bounded memory, and tells of each reference that has come or gone. */
  skim(onReference?: (stamp: number, gain: 1 | -1) => void): void {
    const values = new PlainValues(this.reader, false);
    for (const { after, before } of this.edits()) {
      for (const [json, gain] of [
        [after, 1],
        [before, -1],
      ] as const) {
        values.onReference = (stamp) => onReference?.(stamp, gain);
        if (json !== undefined) this.reading(() => values.value(json, 0));
      }
    }
  }

  *changes(): Generator<Change, undefined> {
    const { kind, stamp, className } = this.subject;
    const about = { kind, class: className, id: stamp === ROOT_SUBJECT ? ROOT : formatId(stamp) };
    const values = new PlainValues(this.reader, true);
    const plain = (json: unknown): unknown => this.reading(() => values.value(json, 0));
    const fields = {};
    for (const edit of this.edits()) {
      if (kind !== 'updated') {
        defineValue(fields, edit.field!, plain(kind === 'created' ? edit.after : edit.before));
        continue;
      }
      const sides: Sides = {};
      for (const side of ['after', 'before'] as const)
        if (edit[side] !== undefined) sides[side] = plain(edit[side]);
      const steps = (edit.path ?? []).map((step) =>
        Array.isArray(step) ? (step[0] as number) : plain(step),
      );
      for (const [last, part] of edit.at === undefined
        ? [[[], sides] as const]
        : itemsOf(edit.at, sides)) {
        const path = [...steps, ...last];
        const field = edit.field ?? (path.shift() as string);
        yield { ...about, field, ...(path.length > 0 && { path }), ...inOrder(part) };
      }
    }
    if (kind !== 'updated') yield { ...about, [kind === 'created' ? 'after' : 'before']: fields };
    return undefined;
  }

  /** What would be bad input in a dump is damage here. */
  private reading<T>(step: () => T): T {
    try {
      return step();
    } catch (error) {
      const isBadLine = hasCode(error, 'INVALID_VALUE') && isOrderly(error);
      throw isBadLine ? this.tree.damaged(this.commit, 'cannot be understood') : error;
    }
  }
}

type Sides = Pick<Change, 'before' | 'after'>;

function inOrder(sides: Sides): Sides {
  return 'before' in sides ? { before: sides.before, ...sides } : sides;
}

/** Each element or entry that has come, gone or been replaced; or one range of bytes. */
function* itemsOf(at: Position, sides: Sides): Iterable<[last: unknown[], Sides], void, undefined> {
  const start = typeof at === 'number' ? at : at[0];
  const side = 'after' in sides ? 'after' : 'before';
  const some = sides[side] as object;
  if (ArrayBuffer.isView(some)) return yield [[start], sides];
  if (some instanceof Set) return yield [[start], { [side]: [...some][0] as unknown }];
  if (!Array.isArray(some)) {
    for (const [key, value] of some instanceof Map ? some : Object.entries(some))
      yield [[key], { [side]: value as unknown }];
    return;
  }
  const [before, after] = [sides.before ?? [], sides.after ?? []] as unknown[][];
  for (let i = 0; i < before.length || i < after.length; i++)
    yield [
      [start + i],
      {
        ...(i < before.length && { before: before[i] }),
        ...(i < after.length && { after: after[i] }),
      },
    ];
}
