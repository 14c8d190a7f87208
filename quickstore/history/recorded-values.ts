/** Compares the values in the history's lines with those in the pages, and stores them again. */
import { viewOf } from '../../core/base/bytes.js';
import { hasCode } from '../../core/base/errors.js';
import { isOrderly } from '../../core/base/stack.js';
import {
  CELL_BYTES,
  CELL_KIND_AT,
  CellKind,
  cellKind,
  writeObjectId,
  type ObjectId,
} from '../format/cell.js';
import type { Path } from '../format/path.js';
import { scalarOf, widthOf } from '../format/scalars.js';
import type { StoredType } from '../format/stored-type.js';
import type { LineReader } from '../jsonl/line-reader.js';
import { stampIn } from '../jsonl/plain-values.js';
import { ValueReader, type ReferenceWriter } from '../jsonl/read-values.js';
import type { ValueWriter } from '../jsonl/write-values.js';
import { allocate, copyOut } from '../records/cells.js';
import type { Records } from '../records/records.js';
import { Anchor, type Place } from '../transaction/anchor.js';
import type { LiveValues } from '../transaction/live-values.js';
import { conflict } from './conflict.js';
import { writerOn } from './differ.js';

/** A field of a record, or a cell of a body. */
export interface Spot extends Place {
  readonly type: StoredType;
  readonly path: Path;
  /** How many collections are around it. */
  readonly depth: number;
}

export function isScalar({ holder, type }: Spot): boolean {
  return !(holder instanceof Anchor) && scalarOf(type) !== undefined;
}

export function cellOf(kind: CellKind, body?: ObjectId): Uint8Array {
  const cell = allocate(CELL_BYTES);
  if (body) writeObjectId(viewOf(cell), 0, body);
  cell[CELL_KIND_AT] = kind;
  return cell;
}

/** For the lines of one subject. Each method reads the parts of the value that it is given. */
export class RecordedValues {
  /** Of the field that is being worked on. */
  label = '';
  private readonly writer: ValueWriter;
  private readonly values: ValueReader;

  constructor(
    private readonly records: Records,
    private readonly live: Pick<LiveValues, 'byStamp'>,
    private readonly reader: LineReader,
    references: ReferenceWriter,
    private readonly commit: number,
  ) {
    this.writer = writerOn(records);
    this.writer.onBody = (id) => this.checkSettled(id);
    this.values = new ValueReader(records, reader, references);
  }

  /** False if the commit came from a dump, since `load` gives the bodies new stamps. */
  get hasOwnStamps(): boolean {
    return this.commit > (this.records.history.settings!.kept!.lastLoaded ?? 0);
  }

  /** Throws unless what is there now is written just as the history has it. */
  expect(json: unknown, write: (writer: ValueWriter) => string): void {
    let isFirst = true;
    for (const line of this.writer.lines(() => write(this.writer))) {
      if (!isSameJson(JSON.parse(line), isFirst ? json : this.reader.tryNext()?.json))
        throw this.changed();
      isFirst = false;
    }
  }

  /** With no JSON, it is a member that is absent. */
  expectAt(spot: Spot, json: unknown): void {
    const { holder, offset, type } = spot;
    const hasCell = !isScalar(spot);
    const view = copyOut(this.records.bodies, holder, offset, hasCell ? CELL_BYTES : widthOf(type));
    const isAbsent = hasCell && cellKind(view, 0) === CellKind.absent;
    if (isAbsent !== (json === undefined)) throw this.changed();
    if (!isAbsent) this.expect(json, (writer) => writer[hasCell ? 'cell' : 'json'](type, view, 0));
  }

  /** The bytes for the spot. */
  build(spot: Spot, json: unknown): Uint8Array {
    const { holder, type, depth } = spot;
    if (json === undefined) return cellOf(CellKind.absent);
    const bytes = allocate(isScalar(spot) ? widthOf(type) : CELL_BYTES);
    const origin = { line: 0, label: this.label, near: holder.page, depth };
    try {
      this.values[isScalar(spot) ? 'value' : 'cell'](type, json, viewOf(bytes), 0, origin);
    } catch (error) {
      const isMisfit = hasCode(error, 'INVALID_VALUE') || hasCode(error, 'LIMIT_EXCEEDED');
      if (!isMisfit || !isOrderly(error) || this.records.client.doom) throw error;
      throw conflict(this.commit, `${this.label} can no longer hold the value that it had`);
    }
    return bytes;
  }

  /** The running transaction has put a live value there, whose body is still empty. */
  checkSettled({ stamp }: ObjectId): void {
    if (this.live.byStamp.has(stamp)) throw this.changed();
  }

  changed(): Error {
    return conflict(this.commit, `${this.label} has been changed since`);
  }
}

/** References go by their ids, as a class may have been renamed. */
function isSameJson(a: unknown, b: unknown): boolean {
  if (typeof a !== 'object' || typeof b !== 'object' || !a || !b) return a === b;
  if (Array.isArray(a))
    return (
      Array.isArray(b) && a.length === b.length && a.every((item, i) => isSameJson(item, b[i]))
    );
  if (stampIn(a)) return stampIn(a) === stampIn(b);
  const entries = Object.entries(a);
  return (
    !Array.isArray(b) &&
    entries.length === Object.keys(b).length &&
    entries.every(([key, value]) => Object.hasOwn(b, key) && isSameJson(value, Reflect.get(b, key)))
  );
}
