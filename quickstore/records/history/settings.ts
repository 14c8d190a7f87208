/** What a store remembers of its history, apart from the commits: JSON, in the root entry `history`. */
import { bufferOf } from '../../../core/base/bytes.js';
import type { ObjectId } from '../../../core/storage/object-id.js';
import type { RootEntries } from '../../../core/storage/root-entries.js';

const ENTRY = 'history';

/** With neither, all is kept. With both, a commit goes when either says so. */
export interface Retention {
  readonly days?: number;
  readonly commits?: number;
}

/** A schema change that a revert of an earlier commit must follow. Classes are under their old names. */
export interface Break {
  /** The last commit before it. */
  readonly after: number;
  readonly classes: readonly (readonly [old: string, now: string])[];
  /** The new name is null if the field was dropped, or its values were made anew. */
  readonly fields: readonly (readonly [className: string, old: string, now: string | null])[];
  /** Whether `migrate` ran, which may have changed anything. */
  readonly isMigrated: boolean;
}

export interface HistorySettings {
  /** No commit that has left the history with no successor was later than this. */
  readonly base: number;
  /** Left out while none is kept. */
  readonly kept?: Retention & {
    readonly tree: ObjectId;
    readonly breaks: readonly Break[];
    /** The last commit that came from a dump. */
    readonly lastLoaded?: number;
  };
}

/** Undefined if the store has never kept a history. */
export function readSettings(roots: RootEntries): HistorySettings | undefined {
  const bytes = roots.get(ENTRY);
  return bytes && (JSON.parse(bufferOf(bytes).toString()) as HistorySettings);
}

export function writeSettings(roots: RootEntries, settings: HistorySettings): void {
  roots.set(ENTRY, Buffer.from(JSON.stringify(settings)));
}

export function isRetention(value: unknown): value is Retention {
  if (typeof value !== 'object' || value === null) return false;
  const { days, commits, ...rest } = value as Retention;
  return (
    Object.keys(rest).length === 0 &&
    (days === undefined || (Number.isFinite(days) && days > 0)) &&
    (commits === undefined || (Number.isSafeInteger(commits) && commits > 0))
  );
}

/** Of one length, so that they order alike as strings and as numbers. */
export function formatCommit(commit: number): string {
  // V8 is slow to print a number of more than 31 bits.
  const low = commit % 1e8;
  return String(((commit - low) / 1e8) | 0).padStart(8, '0') + String(low | 0).padStart(8, '0');
}

export function parseCommit(text: unknown): number | undefined {
  const isWell = typeof text === 'string' && /^\d{16}$/.test(text);
  return isWell && Number(text) < Number.MAX_SAFE_INTEGER ? Number(text) : undefined;
}

export const MAX_LABEL_LENGTH = 1000;

export function isLabel(value: unknown): value is string {
  return typeof value === 'string' && value.length <= MAX_LABEL_LENGTH;
}
