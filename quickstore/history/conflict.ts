import { QuickStoreError } from '../../core/base/errors.js';
import type { Row } from '../format/row.js';
import { formatCommit } from '../records/history/settings.js';
import { formatId } from '../records/id-map.js';
import type { Records } from '../records/records.js';

export function conflict(commit: number, problem: string): QuickStoreError {
  return new QuickStoreError(
    'REVERT_CONFLICT',
    `Commit ${formatCommit(commit)} cannot be reverted: ${problem}. Nothing has changed.`,
  );
}

export function nameOf(
  { layouts }: Records,
  { classId, stamp }: Pick<Row, 'classId' | 'stamp'>,
): string {
  return `${layouts[classId].stored.name} ${formatId(stamp)}`;
}
