import type { Heap } from '../store/assemble.js';
import { BEFORE_ANY, type IntakeMark } from './intake.js';

interface Level {
  readonly intake: IntakeMark;
  readonly undo: number;
  readonly stamps: number;
}

/**
 * Takes the state that a transaction has outside the pages through savepoints, commit and rollback.
 * `afterCommit` and `rollBack` may be cut short anywhere, and then carry on when called again.
 */
export class TransactionMemory {
  /** The transaction, then each open savepoint. */
  private levels: Level[] = [];

  constructor(private readonly heap: Heap) {}

  begin(): void {
    this.levels = [{ intake: BEFORE_ANY, undo: 0, stamps: this.heap.client.stamps.mark() }];
  }

  /** Brings the pages up to date, and returns the moment. If it throws, no savepoint has begun. */
  prepareSavepoint(): Level {
    const { bytes, intake, undoLog, client, records } = this.heap;
    bytes.saveChanges();
    records.lateEntries.settle();
    const mark = intake.beginSavepoint(this.innermost.intake);
    return { intake: mark, undo: undoLog.mark(), stamps: client.stamps.mark() };
  }

  beginSavepoint(level: Level): void {
    this.levels.push(level);
  }

  /** Reports now, where it can be caught, what the commit would otherwise refuse. */
  checkSavepoint(): void {
    this.heap.bytes.saveChanges();
    this.heap.intake.vetSince(this.innermost.intake);
  }

  rollBackToSavepoint(): void {
    this.rollBackTo(this.innermost);
  }

  releaseSavepoint(): void {
    this.levels.pop();
  }

  beforeCommit(): void {
    const { bytes, intake, blobs, records } = this.heap;
    bytes.saveChanges();
    intake.writeAll();
    records.lateEntries.settle();
    blobs.beforeCommit();
  }

  afterCommit(): void {
    this.heap.intake.adoptAll();
    this.forget();
  }

  rollBack(): void {
    this.rollBackTo(this.levels[0]);
    this.forget();
  }

  private get innermost(): Level {
    return this.levels[this.levels.length - 1];
  }

  /** The plain objects go first: they may hold values that are about to be attached again. */
  private rollBackTo({ intake, undo, stamps }: Level): void {
    this.heap.records.lateEntries.forget();
    this.heap.intake.rollBack(intake);
    this.heap.undoLog.rollBack(undo, stamps);
    this.heap.bytes.rollBack(stamps);
  }

  private forget(): void {
    this.heap.undoLog.clear();
    this.heap.bytes.clear();
    this.heap.indexing.clearClaims();
  }
}
