/**
 * The arrays of bytes that a transaction has read. One cannot report its changes, so a writing
 * transaction keeps each as an original, and writes it back when a look finds that it has changed.
 */
import { CellKind, type ObjectId } from '../format/cell.js';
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
  private readonly arrays = new Map<number, Uint8Array>();
  private readonly anchorsByArray = new Map<object, Anchor>();
  private readonly arraysInRead = new WeakValues<Uint8Array>();
  private lentBytes = 0;

  constructor(private readonly parts: Parts) {}

  read(id: ObjectId, place: Place): Uint8Array {
    const { bodies, transactions, semantics, loans, survey } = this.parts;
    if (!transactions.willCommit) {
      const isKept = transactions.isRunning && semantics.keepsBytesInReads;
      return isKept ? loans.lend(this.readOnce(id)) : bodies.read(id);
    }
    const array = this.arrays.get(id.stamp) ?? this.watch(id, place);
    survey.lend(array);
    return loans.lend(array);
  }

  find(stamp: number): Uint8Array | undefined {
    return this.arrays.get(stamp);
  }

  anchorOf(array: object): Anchor | undefined {
    const anchor = this.anchorsByArray.get(array);
    return anchor && this.parts.bodies.exists(anchor) ? anchor : undefined;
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

  private readOnce(id: ObjectId): Uint8Array {
    const { arraysInRead, parts } = this;
    let array = arraysInRead.get(id.stamp);
    if (array) return array;
    if (this.lentBytes > MAX_LENT_BYTES) {
      parts.loans.recall();
      arraysInRead.sweep();
      this.lentBytes = 0;
    }
    arraysInRead.set(id.stamp, (array = parts.bodies.read(id)));
    this.lentBytes += array.length;
    return array;
  }

  private watch(id: ObjectId, { path, holder, offset }: Place): Uint8Array {
    const { bodies, anchors, indexing, originals } = this.parts;
    const array = bodies.read(id);
    const anchor = anchors.of(id, CellKind.bytes, path, holder, offset);
    const refresh = (): void => {
      if (array.length === 0 || !bodies.exists(anchor)) return;
      indexing.changeValue(anchor, array, () => bodies.write(anchor, 0, array));
    };
    const hasLetGo = (level: Level): boolean => this.hasLetGo(id, level);
    originals.noticeStored(array, { refresh, hasLetGo });
    this.anchorsByArray.set(array, anchor);
    this.arrays.set(id.stamp, array);
    return array;
  }
}
