/** Log records as people read them. */
import type { Lsn, PageId } from '../../page/page.js';
import { PageUpdate, UpdateKind } from '../../page/page-update.js';
import {
  decodeCheckpoint,
  decodeCommit,
  decodePrepare,
  pageOfImage,
  RecordType,
  type CommitBody,
  type LogRecord,
  type PageRun,
} from './log-record.js';

export interface LogEntry {
  readonly lsn: Lsn;
  readonly type: string;
  /** 0 for a checkpoint. */
  readonly transaction: number;
  readonly bytes: number;
  readonly page?: PageId;
  /** Whatever else its type has. */
  readonly [detail: string]: unknown;
}

export function entryOf({ lsn, endLsn, type, transaction, body }: LogRecord): LogEntry {
  const name = nameIn(RecordType, type);
  return { lsn, type: name, transaction, bytes: endLsn - lsn, ...detailsOf(type, body) };
}

function detailsOf(type: RecordType, body: Uint8Array): object {
  switch (type) {
    case RecordType.update:
    case RecordType.compensation: {
      const update = new PageUpdate(body);
      const { page, lrc, kind } = update;
      return { page, lrc, kind: nameIn(UpdateKind, kind), ...update.extent() };
    }
    case RecordType.image:
      return { page: pageOfImage(body) };
    case RecordType.commit:
      return countsOf(decodeCommit(body));
    case RecordType.prepare: {
      const prepare = decodePrepare(body);
      return { gtid: prepare.gtid, ...countsOf(prepare) };
    }
    case RecordType.checkpoint: {
      const { dirtyPages, transactions } = decodeCheckpoint(body);
      return { dirtyPages: dirtyPages.length, running: transactions.length };
    }
    default:
      return {};
  }
}

function countsOf({ dirtyPages, images, allocated, freed }: CommitBody): object {
  const pagesIn = (runs: readonly PageRun[]): number => runs.reduce((sum, [, n]) => sum + n, 0);
  const lists = { dirtyPages: dirtyPages.length, images: images.length };
  return { ...lists, allocated: pagesIn(allocated), freed: pagesIn(freed) };
}

function nameIn(names: Record<string, number>, value: number): string {
  return Object.keys(names).find((name) => names[name] === value) ?? String(value);
}
