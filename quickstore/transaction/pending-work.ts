/** Takes what a transaction has outside the pages through queries, savepoints, commit and rollback. */
import { QuickStoreError } from '../../core/base/errors.js';
import { despiteApplication } from '../../core/base/stack.js';
import { isObject } from '../format/properties.js';
import type { Records } from '../records/records.js';
import type { TermIndex } from '../records/terms/term-index.js';
import type { Anchor } from './anchor.js';
import type { Attachment } from './attachment.js';
import type { Blobs } from './blobs/blobs.js';
import type { Changes } from './changes/changes.js';
import type { Checker } from './check.js';
import type { Copies } from './copies.js';
import type { CustomValues } from './custom-values.js';
import type { Encoder } from './encoder.js';
import { freezeDeeply } from './freeze.js';
import type { Indexing } from './indexing.js';
import type { Intake } from './intake.js';
import type { Journal, Level } from './journal.js';
import type { LiveValues } from './live-values.js';
import type { Loans } from './loans.js';
import type { Moves } from './moves.js';
import type { NewcomerKeys } from './newcomer-keys.js';
import type { Originals } from './originals.js';
import type { ReadBytes } from './read-bytes.js';
import type { Need, Survey } from './survey.js';
import type { PendingTerms } from './terms/pending-terms.js';
import { retireIfDue, trace } from './tracing.js';
import type { Work } from './transactions.js';

interface Parts {
  readonly records: Records;
  readonly blobs: Blobs;
  readonly changes: Changes;
  readonly checker: Checker;
  readonly copies: Copies;
  readonly customValues: CustomValues;
  readonly encoder: Pick<Encoder, 'reset'>;
  readonly indexing: Indexing;
  readonly intake: Intake;
  readonly journal: Journal;
  readonly live: LiveValues;
  readonly loans: Loans;
  readonly moves: Moves;
  readonly newcomerKeys: NewcomerKeys;
  readonly originals: Originals;
  readonly pendingTerms: PendingTerms;
  readonly readBytes: ReadBytes;
  readonly survey: Survey;
  readonly freezeOriginals: boolean;
  settleMoves(): void;
  /** Makes a facade that has been detached stand for another stored value. */
  reattach(attachment: Attachment, anchor: Anchor): void;
}

export class PendingWork implements Work {
  private readonly toFreeze: unknown[] = [];

  constructor(private readonly parts: Parts) {}

  begin(): void {
    const { journal, checker, changes, encoder } = this.parts;
    encoder.reset();
    journal.end();
    journal.clock++;
    this.beginSavepoint();
    checker.begin();
    changes.begin();
  }

  prepareQuery(readsBytes: boolean): void {
    this.catchUp(readsBytes ? 'keys and stored bytes' : 'keys');
  }

  prepareIndex(index: TermIndex): void {
    this.parts.pendingTerms.enter(index);
  }

  prepareDelete(): void {
    this.catchUp('everything');
  }

  /** With no budget, for work that must miss nothing. */
  placeEverything(): void {
    // What a custom value refers to is known only from the pages.
    this.parts.survey.lookAtAll('keys');
    this.catchUp('keys', true);
  }

  /** For a key that seems to be taken. False if no live value can have given it up. */
  refreshKeys(): boolean {
    const { live, survey, indexing, originals } = this.parts;
    if (!live.hasKeys && originals.urgent.length === 0) return false;
    survey.run('keys');
    indexing.unchecked(() => originals.refreshDependents());
    return true;
  }

  prepareSavepoint(): void {
    const { journal, originals, records } = this.parts;
    journal.clock++;
    // Each newcomer gets its record first, so that rolling back takes no id from one that stays.
    this.catchUp('everything');
    if (originals.hasLoose) records.client.asOneChange(() => retireIfDue(originals, journal));
    records.settle();
  }

  beginSavepoint(): void {
    const { journal, records } = this.parts;
    journal.begin(records.client.stamps.mark());
  }

  checkSavepoint(): void {
    const { survey, loans, originals, intake, journal, live } = this.parts;
    survey.run(live.hasKeys ? 'keys and stored bytes' : 'stored bytes');
    loans.recall();
    this.refresh();
    originals.quietly(() => intake.vetSince(journal.innermost.serial));
  }

  rollBackToSavepoint(cause: unknown): Error | undefined {
    const level = this.parts.journal.innermost;
    this.rollBackTo(level);
    this.parts.pendingTerms.distrust();
    if (level.undated === undefined) return undefined;
    return new QuickStoreError(
      'LIMIT_EXCEEDED',
      `A nested transaction cannot be rolled back, so none of the outer one is stored. So much is pending that the store cannot tell whether ${level.undated} was changed in it, or before it. Commit more often, or make such changes by way of the field or of a method such as push.`,
      { cause },
    );
  }

  releaseSavepoint(): void {
    this.parts.journal.release();
  }

  beforeCommit(isAcross: boolean): void {
    const { records, blobs, copies, changes, freezeOriginals } = this.parts;
    copies.compare();
    const encoded = this.writeAll();
    records.checkDeferred();
    blobs.beforeCommit();
    if (freezeOriginals)
      this.toFreeze.push(
        encoded,
        this.fieldsOfNewcomers().map(({ value }) => value),
        copies.toFreeze.map((ref) => ref.deref()),
      );
    changes.beforeCommit(isAcross);
  }

  afterCommit(): void {
    this.adoptAll();
    for (const { toFreeze } = this; toFreeze.length > 0; toFreeze.pop()) {
      despiteApplication(() => freezeDeeply(toFreeze.at(-1)));
    }
    this.end();
    this.parts.changes.afterCommit();
  }

  /**
   * For a schema change, which is one transaction of any size, and has no savepoint open: what is pending is stored for
   * good, but for the originals whose values are `kept`. It gives the values that were live.
   */
  flush(kept: ReadonlySet<object> = new Set()): unknown[] {
    const { originals, journal, live, loans, readBytes, customValues } = this.parts;
    const encoded = this.writeAll(kept);
    const fields = this.fieldsOfNewcomers();
    const read = originals.storedBytes.filter(({ value }) => kept.has(value));
    this.adoptAll();
    loans.recall();
    readBytes.retain(kept);
    customValues.retain(kept);
    this.forgetPending();
    journal.forget();
    live.startAgain();
    for (const { value, kind, dependents } of read)
      originals.noticeStored(value, kind!, dependents![0]);
    // These objects are stored ones now. So that their values stay live, those are put in them again.
    for (const { object, name, value } of fields)
      if (kept.has(object)) Reflect.set(object, name, value);
    return [...encoded, ...fields.map(({ value }) => value)];
  }

  rollBack(): void {
    const { journal, originals, intake, changes } = this.parts;
    if (journal.outermost) this.rollBackTo(journal.outermost);
    originals.clear();
    intake.clear();
    changes.forget();
    this.end();
  }

  endReading(): void {
    this.parts.loans.recall();
    this.parts.readBytes.clear();
    this.parts.customValues.clear();
  }

  /** Puts in the pages what has become of the originals. */
  private catchUp(need: Need, walksAll = !this.parts.originals.hasBudget): void {
    const { survey, loans, originals, intake, live, records } = this.parts;
    if (originals.weight > 0) {
      survey.run(need);
      loans.recall();
      originals.quietly(() => {
        if (!walksAll && intake.placeNew()) return;
        for (const { value, anchor } of live.byStamp.values())
          intake.placeWithin(value, anchor.page);
        intake.placeAll();
        if (originals.hasBudget) trace(originals);
      });
      const { length } = intake.newcomers;
      this.refresh();
      // A custom value has brought new objects in, which may lead to more.
      if (intake.newcomers.length > length) originals.quietly(() => intake.placeNew());
    }
    records.lateEntries.settle();
  }

  /** Two keys may trade values, so `unique` is checked once all have been written. */
  private refresh(): void {
    const { indexing, originals } = this.parts;
    if (originals.stale.size > 0) indexing.unchecked(() => originals.refreshDependents());
    indexing.checkTheRest();
  }

  private rollBackTo(level: Level): void {
    const { records, originals, journal, loans } = this.parts;
    records.forget();
    loans.recall();
    originals.beforeRollBack();
    journal.rollBack(level);
  }

  /** Gives the live values that it has encoded. */
  private writeAll(except?: ReadonlySet<object>): object[] {
    const { survey, originals, intake, live, moves, records, pendingTerms } = this.parts;
    const encoded: object[][] = [];
    survey.lookAtAll('keys and stored bytes');
    this.refresh();
    intake.beginWriting();
    for (let isBusy = true; isBusy;) {
      const some = live.byStamp.size > 0 ? originals.quietly(() => live.encodeSome(except)) : [];
      if (some.length > 0) encoded.push(some);
      isBusy = originals.quietly(() => intake.writeAll()) || some.length > 0;
    }
    pendingTerms.takeBack();
    if (moves.byStamp.size > 0) records.client.asOneChange(() => this.parts.settleMoves());
    records.settleForCommit();
    return encoded.length === 1 ? encoded[0] : encoded.flat();
  }

  private adoptAll(): void {
    const { live, journal, originals, intake } = this.parts;
    for (const [attachment, anchor] of live.followers) {
      const hasJustLeft =
        attachment.parts.journal === journal && attachment.detachedIn === journal.outermost.serial;
      if (hasJustLeft) this.parts.reattach(attachment, anchor);
    }
    intake.adoptAll();
    originals.clear();
  }

  /** Those that hold an object. */
  private fieldsOfNewcomers(): { object: object; name: string; value: unknown }[] {
    return this.parts.intake.newcomers.flatMap(({ handle: { isPlain, mapped, object } }) =>
      (isPlain ? mapped.fields : []).flatMap(({ name }) => {
        const value: unknown = Reflect.get(object, name);
        return isObject(value) ? { object, name, value } : [];
      }),
    );
  }

  private forgetPending(): void {
    const { moves, newcomerKeys, pendingTerms, indexing, survey } = this.parts;
    moves.clear();
    newcomerKeys.clear();
    pendingTerms.clear();
    indexing.clear();
    survey.end();
  }

  private end(): void {
    const { live, copies, records, journal } = this.parts;
    this.endReading();
    this.forgetPending();
    live.clear();
    copies.clear();
    records.forgetDoubts();
    this.toFreeze.length = 0;
    journal.end();
  }
}
