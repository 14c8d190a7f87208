/**
 * Lends a term index the terms of newcomers and live values, so that a query need not test each of those.
 * It does so only once something reads that index, and takes them back at commit, when the pages have the values.
 *
 * A source is one newcomer or one live value, in one index. It follows the originals and the facades that its
 * terms came from, and is read again when one of them has changed.
 */
import { isCollection } from '../../format/kinds.js';
import type { Effect } from '../../format/kinds/kind.js';
import { toRow, type Row } from '../../format/row.js';
import { ANY, type StoredType } from '../../format/stored-type.js';
import type { Records } from '../../records/records.js';
import type { Term, TermIndex } from '../../records/terms/term-index.js';
import { Reader, type Overlay } from '../../records/values/reader.js';
import { fieldAround, type Anchor } from '../anchor.js';
import { attachmentOf } from '../attachment.js';
import type { Handle } from '../handle.js';
import type { Intake } from '../intake.js';
import type { Journal } from '../journal.js';
import type { LiveCell, LiveValues } from '../live-values.js';
import type { Moves } from '../moves.js';
import { sharedEnds, type Dependent, type Original } from '../original.js';
import type { Originals } from '../originals.js';
import { LentTerms } from './lent-terms.js';

interface Parts {
  readonly records: Records;
  readonly intake: Pick<Intake, 'newcomers' | 'hasKeys'>;
  readonly journal: Journal;
  readonly live: Pick<LiveValues, 'byStamp'>;
  readonly moves: Pick<Moves, 'adrift'>;
  readonly originals: Originals;
  readonly overlay: Overlay;
}

interface Contents {
  readonly row: Row;
  readonly type: StoredType;
  readonly value: unknown;
}

class Source implements Dependent {
  /** Those that the index has for it, and for which object. */
  readonly terms = new LentTerms();
  row: Row | undefined = undefined;
  /** What they were read from. Undefined while they are out of date by more than `effects`. */
  contents: Contents | undefined = undefined;
  /** What methods have done to its collection since. */
  readonly effects: Effect[] = [];
  isDue = false;

  constructor(
    private readonly due: Source[],
    /** Undefined once it has left the store. */
    readonly read: () => Contents | undefined,
  ) {}

  refresh(): void {
    this.contents = undefined;
    this.enqueue();
  }

  absorb({ value }: Original, effect: Effect): boolean {
    if (value !== this.contents?.value) return false;
    this.effects.push(effect);
    this.enqueue();
    return true;
  }

  private enqueue(): void {
    if (!this.isDue) this.due.push(this);
    this.isDue = true;
  }
}

/** The sources of one index. */
interface Loan {
  readonly sources: Map<Handle | LiveCell, Source>;
  readonly due: Source[];
  /** False if any may have come, gone or changed with nothing said. */
  isFollowed: boolean;
}

export class PendingTerms {
  private readonly loans = new Map<TermIndex, Loan>();
  /** By the stamp of a stored value whose facade they have read. */
  private readonly byFacade = new Map<number, Set<Source>>();

  constructor(private readonly parts: Parts) {}

  /** It has come, or gone. */
  noteNewcomer(handle: Handle): void {
    if (this.loans.size === 0) return;
    for (const index of handle.mapped.layout.termIndexes) {
      const loan = this.loans.get(index);
      if (loan) this.sourceOfNewcomer(index, loan, handle).refresh();
    }
  }

  /** It has come, or gone. */
  noteCell(cell: LiveCell): void {
    if (this.loans.size === 0) return;
    for (const [index, loan] of this.loans) this.sourceOfCell(index, loan, cell)?.refresh();
  }

  /** A stored value is about to change. */
  noteEdit({ stamp }: Anchor): void {
    if (this.byFacade.size === 0) return;
    for (const source of this.byFacade.get(stamp) ?? []) source.refresh();
  }

  /** Brings the index's tree up to date. The newcomers have all been placed. */
  enter(index: TermIndex): void {
    const { intake, live } = this.parts;
    if (this.loans.has(index) || intake.newcomers.length + live.byStamp.size > 0) {
      const loan = this.loans.get(index) ?? { sources: new Map(), due: [], isFollowed: false };
      this.loans.set(index, loan);
      if (!loan.isFollowed || !intake.hasKeys) this.takeCensus(index, loan);
      const unfollowed: Source[] = [];
      try {
        for (const { due } = loan; due.length > 0; due.pop()!.isDue = false) {
          const source = due[due.length - 1];
          if (!this.update(index, source)) unfollowed.push(source);
        }
      } finally {
        for (const source of unfollowed) source.refresh();
      }
    }
    index.settle();
  }

  /** After a rollback to a savepoint, which has given each source the terms that it had. */
  distrust(): void {
    for (const loan of this.loans.values()) loan.isFollowed = false;
  }

  /** All that was pending is in the pages, or has left the store. */
  takeBack(): void {
    if (this.loans.size === 0) return;
    this.parts.records.client.asOneChange(() => {
      for (const [index, { sources }] of this.loans)
        for (const { terms, row } of sources.values())
          change(index, row!, terms.removed, terms.added);
      this.clear();
    });
  }

  clear(): void {
    if (this.loans.size > 0) for (const map of [this.byFacade, this.loans]) map.clear();
  }

  private takeCensus(index: TermIndex, loan: Loan): void {
    const { intake, live } = this.parts;
    for (const { handle } of intake.newcomers)
      if (handle.mapped.layout.termIndexes.includes(index))
        this.sourceOfNewcomer(index, loan, handle);
    for (const cell of live.byStamp.values()) this.sourceOfCell(index, loan, cell);
    for (const source of loan.sources.values()) source.refresh();
    loan.isFollowed = true;
  }

  private sourceOfNewcomer({ field }: TermIndex, { sources, due }: Loan, handle: Handle): Source {
    const known = sources.get(handle);
    if (known) return known;
    const { type } = handle.mapped.layout.fields.get(field)!;
    const source: Source = new Source(due, () => {
      if (handle.state !== 'placed') return undefined;
      this.parts.originals.of(handle.object)?.addDependent(source);
      return {
        row: toRow(handle, handle.classId),
        type,
        value: handle.mapped.storedField(field).valueIn(handle.object),
      };
    });
    sources.set(handle, source);
    return source;
  }

  /** Undefined if the index has nothing of it. A live date or bytes is in the pages already. */
  private sourceOfCell(
    index: TermIndex,
    { sources, due }: Loan,
    cell: LiveCell,
  ): Source | undefined {
    const { anchor, value, kind } = cell;
    if (sources.has(cell) || !anchor.path.hasTerms || !isCollection(kind)) return sources.get(cell);
    const { records, live, moves } = this.parts;
    const { row, name, isWhole } = fieldAround(anchor);
    const layout = records.layouts[row.classId];
    if (layout.termIndex(name, index.kind) !== index || !(isWhole || index.kind === 'referrers'))
      return undefined;
    const contents = { row, type: isWhole ? layout.fields.get(name)!.type : ANY, value };
    const isInStore = (): boolean =>
      live.byStamp.get(anchor.stamp) === cell && !moves.adrift(anchor);
    const source = new Source(due, () => (isInStore() ? contents : undefined));
    sources.set(cell, source);
    return source;
  }

  /** False if it could not follow all that it read. */
  private update(index: TermIndex, source: Source): boolean {
    const { records, originals, overlay, journal } = this.parts;
    const { terms, effects } = source;
    let isFollowed = true;
    /** A part of the value is read in a collection of its own, which nothing need follow. */
    const termsOf = ({ row, type, value }: Contents, part?: object): Term[] => {
      const meet = (met: object): void => {
        if (met !== part && !this.follow(source, met)) isFollowed = false;
      };
      const found: Term[] = [];
      const reader = new Reader(records, { ...overlay, meet });
      originals.quietly(() =>
        index.eachTerm(row, reader.plain(type, part ?? value), (term) => found.push(term)),
      );
      return found;
    };

    const known = source.contents;
    const termsOfEffects = (side: keyof Effect): Term[] =>
      effects.flatMap(({ [side]: items }) =>
        items?.length ? termsOf(known!, this.collectionLike(known!, items)) : [],
      );
    const [added, removed] = known
      ? [termsOfEffects('added'), termsOfEffects('removed')]
      : [[], []];
    const isDone = records.client.asOneChange(() => {
      journal.recordForSavepoint(terms.undoStep());
      effects.length = 0;
      if (!known || !terms.edit(added, removed)) return ((source.contents = undefined), false);
      change(index, known.row, added, removed);
      return true;
    });
    if (isDone) return isFollowed;

    const contents = originals.quietly(source.read);
    const found = contents ? termsOf(contents) : [];
    records.client.asOneChange(() => {
      const row = (source.row ??= contents?.row)!;
      const [start, end] = sharedEnds(terms.added, found);
      const middleOf = (all: readonly Term[]): Term[] => all.slice(start, all.length - end);
      change(index, row, middleOf(found).concat(terms.removed), middleOf(terms.added));
      terms.reset(found);
      source.contents = contents;
    });
    return isFollowed;
  }

  private collectionLike(contents: Contents, items: readonly unknown[]): object {
    const kind = this.parts.originals.of(contents.value)!.kind!;
    const collection = kind.copy(contents.value as object);
    kind.refill(collection, items);
    return collection;
  }

  private follow(source: Source, value: object): boolean {
    const original = this.parts.originals.of(value);
    const stamp = attachmentOf(value)?.anchor.stamp;
    original?.addDependent(source);
    if (stamp !== undefined && !this.byFacade.get(stamp)?.add(source))
      this.byFacade.set(stamp, new Set([source]));
    return original !== undefined || stamp !== undefined;
  }
}

function change(
  index: TermIndex,
  row: Row,
  added: readonly Term[],
  removed: readonly Term[],
): void {
  for (const term of added) index.add(term, row, 1);
  for (const term of removed) index.add(term, row, -1);
}
