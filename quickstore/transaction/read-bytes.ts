/**
 * The bytes and typed arrays that a transaction has read. One cannot report its changes, so a writing
 * transaction keeps each as an original, and writes it back when a look finds that it has changed.
 */
import { CellKind, type ObjectId } from '../format/cell.js';
import { kindInCell } from '../format/kinds.js';
import { bytesOfArray, ELEMENTS_AT, readTypedArray } from '../format/kinds/typed-array.js';
import type { Bodies } from '../records/cells.js';
import type { Anchor, Anchors, Place } from './anchor.js';
import type { Indexing } from './indexing.js';
import type { Journal, Level } from './journal.js';
import type { Loans } from './loans.js';
import type { Originals } from './originals.js';
import type { Semantics } from './semantics.js';
import type { Survey } from './survey.js';
import type { Transactions } from './transactions.js';
import { WeakValues } from './weak-values.js';

/** Inside `read`, the arrays past this much are kept only for as long as the application holds them. */
const MAX_LENT_BYTES = 16 * 1024 * 1024;

interface Parts {
  readonly bodies: Bodies;
  readonly transactions: Pick<Transactions, 'willCommit' | 'isRunning'>;
  readonly semantics: Semantics;
  readonly anchors: Anchors;
  readonly indexing: Indexing;
  readonly journal: Journal;
  readonly loans: Loans;
  readonly originals: Originals;
  readonly survey: Survey;
}

export class ReadBytes {
  private readonly arrays = new Map<number, ArrayBufferView>();
  private readonly anchorsByArray = new Map<object, Anchor>();
  private readonly arraysInRead = new WeakValues<ArrayBufferView>();
  private lentBytes = 0;

  constructor(private readonly parts: Parts) {}

  read(id: ObjectId, cell: CellKind, place: Place): ArrayBufferView {
    const { transactions, semantics, loans, survey } = this.parts;
    if (!transactions.willCommit) {
      const isKept = transactions.isRunning && semantics.keepsBytesInReads;
      return isKept ? loans.lend(this.readOnce(id, cell)) : this.load(id, cell);
    }
    const array = this.arrays.get(id.stamp) ?? this.watch(id, cell, place);
    survey.lend(array);
    return loans.lend(array);
  }

  find(stamp: number): ArrayBufferView | undefined {
    return this.arrays.get(stamp);
  }

  anchorOf(array: object): Anchor | undefined {
    const anchor = this.anchorsByArray.get(array);
    return anchor && this.parts.bodies.exists(anchor) ? anchor : undefined;
  }

  /** A body that has not been read is about to be edited. If that is rolled back, an array read since is out of date. */
  noteEdit(stamp: number): void {
    this.parts.journal.recordForSavepoint(() => {
      const array = this.arrays.get(stamp);
      if (array) this.anchorsByArray.delete(array);
      this.arrays.delete(stamp);
    });
  }

  /** The others are the application's alone from now on. */
  retain(kept: ReadonlySet<object>): void {
    for (const [stamp, array] of this.arrays) {
      if (kept.has(array)) continue;
      this.anchorsByArray.delete(array);
      this.arrays.delete(stamp);
    }
  }

  clear(): void {
    if (this.arrays.size > 0) for (const map of [this.anchorsByArray, this.arrays]) map.clear();
    this.arraysInRead.clear();
    this.lentBytes = 0;
  }

  /** Where values are not live, an array that has no body to go back to is simply the application's. */
  private hasLetGo(id: ObjectId, level: Level): boolean {
    const { semantics, journal, bodies } = this.parts;
    const { stamps, doom } = bodies.client;
    if (semantics.keepsValuesLive) return false;
    // The pages of a savepoint have gone back by now, and those of a transaction cannot be read.
    if (level === journal.outermost || doom) return stamps.isNewerThan(id.stamp, level.stampMark);
    return !bodies.exists(id);
  }

  private load(id: ObjectId, cell: CellKind): ArrayBufferView {
    const { bodies } = this.parts;
    return cell === CellKind.bytes
      ? bodies.read(id)
      : readTypedArray((start, length) => bodies.read(id, start, length));
  }

  private readOnce(id: ObjectId, cell: CellKind): ArrayBufferView {
    const { arraysInRead, parts } = this;
    let array = arraysInRead.get(id.stamp);
    if (array) return array;
    if (this.lentBytes > MAX_LENT_BYTES) {
      parts.loans.recall();
      arraysInRead.sweep();
      this.lentBytes = 0;
    }
    arraysInRead.set(id.stamp, (array = this.load(id, cell)));
    this.lentBytes += array.byteLength;
    return array;
  }

  private watch(id: ObjectId, cell: CellKind, { path, holder, offset }: Place): ArrayBufferView {
    const { bodies, anchors, indexing, originals } = this.parts;
    const array = this.load(id, cell);
    const anchor = anchors.of(id, cell, path, holder, offset);
    const start = cell === CellKind.bytes ? 0 : ELEMENTS_AT;
    const refresh = (): void => {
      if (array.byteLength === 0 || this.arrays.get(id.stamp) !== array || !bodies.exists(anchor))
        return;
      originals.look(originals.of(array)!);
      indexing.changeValue(anchor, array, () => bodies.write(anchor, start, bytesOfArray(array)));
    };
    const hasLetGo = (level: Level): boolean => this.hasLetGo(id, level);
    originals.noticeStored(array, kindInCell(cell)!, { refresh, hasLetGo });
    this.anchorsByArray.set(array, anchor);
    this.arrays.set(id.stamp, array);
    return array;
  }
}
