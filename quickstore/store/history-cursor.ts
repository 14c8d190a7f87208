/** `store.history`. */
import { ClosingCursor } from '../../core/base/cursor.js';
import { oneOf, readOptions, type Rules } from '../../core/base/options.js';
import { isObject } from '../format/properties.js';
import { entryOf } from '../jsonl/history-entries.js';
import type { HistoryEntry } from '../jsonl/history-types.js';
import { ROOT } from '../jsonl/history-lines.js';
import { ROOT_SUBJECT } from '../records/history/commit-tree.js';
import { parseId } from '../records/id-map.js';
import type { Layers } from './assemble.js';
import type { HistoryOptions } from './store.js';

const COMMIT = /^(\d{16})([.+].*)?$/;

const HISTORY_RULES: Rules<HistoryOptions> = {
  object: {
    fallback: undefined,
    expected: 'a persistent object, its id, or store.root',
    accepts: (value) =>
      isObject(value) || value === ROOT || (typeof value === 'string' && !!parseId(value)),
  },
  after: {
    fallback: undefined,
    expected: 'a commit',
    accepts: (value) => value === null || (typeof value === 'string' && COMMIT.test(value)),
  },
  reverse: oneOf([true, false], false),
  limit: {
    fallback: Infinity,
    expected: 'a whole number, 0 or more',
    accepts: (value) => value === Infinity || (Number.isInteger(value) && (value as number) >= 0),
  },
};

/** It leaves out what is committed after the call, so a loop that commits still ends. */
export function historyCursor(
  { records: { history }, transactions, root }: Layers,
  options: HistoryOptions | undefined,
  stampOf: (object: object) => number,
): IterableIterator<HistoryEntry> {
  const { object, after, reverse, limit } = readOptions(options, HISTORY_RULES);
  const subject =
    object === root || object === ROOT
      ? ROOT_SUBJECT
      : typeof object === 'string'
        ? parseId(object)
        : (object as object | undefined) && stampOf(object);
  transactions.ensureReading();
  const end = (history.tree?.last?.commit ?? 0) + 1;
  // A commit that is not in the history is named after the last that was.
  const [, digits, suffix] = COMMIT.exec(after ?? '') ?? [];
  const bound = reverse
    ? Math.min(end, digits ? Number(digits) + (suffix ? 1 : 0) : end)
    : Number(digits ?? 0);
  return new ClosingCursor<{ bound: number; count: number }, HistoryEntry>(
    { bound, count: 0 },
    ({ bound, count }) => {
      transactions.ensureReading();
      const { tree } = history;
      const head = count < limit ? history.next(bound, reverse, subject) : undefined;
      if (!head || head.commit >= end) return undefined;
      return [entryOf(tree!, head, subject), { bound: head.commit, count: count + 1 }];
    },
  );
}
