/**
 * A store's log up to some durable position since its last checkpoint, read past its server and turned into an archive's entries.
 *
 * The server may reuse the log meanwhile. Every record is sealed for its position, so that shows as CORRUPT, and never as
 * wrong data. So does a commit that does not follow from the one before.
 */
import { corrupt, hasCode } from '../base/errors.js';
import type { StoreFile } from '../disk/store-file.js';
import { NO_LSN, type Lsn } from '../page/page.js';
import { PageIds } from '../page/page-ids.js';
import { PageUpdate, UpdateKind } from '../page/page-update.js';
import type { Point } from '../server/archive-link.js';
import { Anchor, type AnchorState } from '../server/files/anchor.js';
import { LogReader } from '../server/log/log-reader.js';
import {
  decodeCommit,
  NO_TAG,
  pageOfImage,
  RecordType,
  type LogRecord,
  type Trailer,
} from '../server/log/log-record.js';
import { LogRing } from '../server/log/log-ring.js';
import { Analysis } from '../server/recovery/analysis.js';
import { updatesToUndo } from '../server/recovery/undo.js';
import { wholePage, type Change, type Entry } from './files/entry.js';

/** So much of the log that has just been scanned is kept, which spares most commits any further read. */
const RECENT_BYTES = 8 * 1024 * 1024;

export class LogView {
  readonly anchor: AnchorState;
  private readonly reader: LogReader;
  private readonly recent = new Map<Lsn, LogRecord>();

  constructor(
    private readonly file: StoreFile,
    salt: number,
    readonly endLsn: Lsn,
  ) {
    const anchor = Anchor.read(file, salt);
    this.anchor = anchor.state;
    this.reader = new LogReader(new LogRing(file, anchor), salt);
  }

  /** The last record of each transaction that has neither committed nor been undone. */
  unfinished(): LogRecord[] {
    return Array.from(this.analyse().unfinished.values(), (lsn) => this.read(lsn));
  }

  /** Where to read from, so as to meet every commit after `point`. Undefined if the log lacks some, or the store was never there. */
  resume(point: Point): Lsn | undefined {
    const { endLsn, anchor } = this;
    if (point.lsn > endLsn) return undefined;
    try {
      const soughtLsn = Math.max(point.lsn, anchor.startLsn) as Lsn;
      const fromLsn = this.reader.findFirst(soughtLsn, endLsn) ?? endLsn;
      let { tag } = point;
      for (const record of this.scan(fromLsn))
        if (record.type === RecordType.commit) tag = this.commitAfter(tag, record).trailer.tag;
      return tag === (this.analyse().tag ?? anchor.tag) ? fromLsn : undefined;
    } catch (error) {
      if (hasCode(error, 'CORRUPT')) return undefined;
      throw error;
    }
  }

  /** Each commit from there on, followed by its changes; and if asked, what each rollback put back. */
  *entries({ lsn: fromLsn, tag }: Point, withUndoing: boolean): Generator<Entry, undefined> {
    const { recent } = this;
    let recentFromLsn = fromLsn;
    for (const record of this.scan(fromLsn)) {
      const { lsn, type, body } = record;
      if (type === RecordType.commit) {
        const { trailer, allocated, freed } = this.commitAfter(tag, record);
        yield { kind: 'commit', lsn, time: trailer.time, previousTag: tag, tag: trailer.tag };
        yield* this.changesUpTo(trailer.lastLsn);
        for (const run of allocated) yield { kind: 'allocated', run };
        for (const run of freed) yield { kind: 'freed', run };
        tag = trailer.tag;
      } else if (type === RecordType.compensation && withUndoing) {
        yield { kind: 'undoing', lsn };
        yield { kind: 'update', update: new PageUpdate(body).redoOnly() };
      } else {
        if (lsn - recentFromLsn > RECENT_BYTES) {
          recent.clear();
          recentFromLsn = lsn;
        }
        recent.set(lsn, record);
      }
    }
    return undefined;
  }

  /** What a restart would do to take back the unfinished transactions, prepared or not. */
  *undoing(): Generator<Change, undefined> {
    for (const { lsn } of this.unfinished()) {
      for (const { update } of updatesToUndo(lsn, this))
        yield { kind: 'update', update: update.compensation(0) };
    }
    return undefined;
  }

  read(lsn: Lsn): LogRecord {
    return this.recent.get(lsn) ?? this.reader.read(this.checkHeld(lsn));
  }

  private scan(fromLsn: Lsn): Iterable<LogRecord> {
    return fromLsn < this.endLsn ? this.reader.scan(this.checkHeld(fromLsn), this.endLsn) : [];
  }

  private analyse(): Analysis {
    return new Analysis(this.scan(this.anchor.checkpointLsn));
  }

  private commitAfter(
    tag: number,
    { lsn, body }: LogRecord,
  ): ReturnType<typeof decodeCommit> & { trailer: Trailer } {
    const commit = decodeCommit(body);
    const { trailer } = commit;
    if (trailer?.previousTag === tag && tag !== NO_TAG) return { ...commit, trailer };
    throw corrupt(
      this.file.path,
      `the commit at log position ${lsn} does not follow the archive's`,
    );
  }

  /** Oldest first, and without what a later record of the whole page outdates. */
  private *changesUpTo(lastLsn: Lsn): Generator<Change, undefined> {
    const whole = new PageIds();
    const wanted: Lsn[] = [];
    for (let lsn = lastLsn; lsn !== NO_LSN;) {
      const { type, body, previousLsn } = this.read(lsn);
      if (type === RecordType.image || type === RecordType.update) {
        const update = type === RecordType.update ? new PageUpdate(body) : undefined;
        const page = update?.page ?? pageOfImage(body);
        if (!whole.has(page)) wanted.push(lsn);
        if (!update || update.kind === UpdateKind.fresh) whole.add(page);
      }
      lsn = previousLsn;
    }
    for (const lsn of wanted.reverse()) {
      const { type, body } = this.read(lsn);
      if (type === RecordType.image) yield wholePage(pageOfImage(body), body);
      else yield { kind: 'update', update: new PageUpdate(body).redoOnly() };
    }
    return undefined;
  }

  private checkHeld(lsn: Lsn): Lsn {
    if (lsn >= this.anchor.startLsn) return lsn;
    throw corrupt(this.file.path, `it no longer holds log position ${lsn}`);
  }
}
