/** Compares lists that may gain, and may not lose. Each function returns what was lost. */
import type { Spellings } from './amend.js';

/** The items of `before` that are not found in `after`, in the same order. */
function missing<T>(before: T[], after: T[], isSame: (was: T, now: T) => boolean) {
  let from = 0;
  return before.filter((was) => {
    const at = after.findIndex((now, index) => index >= from && isSame(was, now));
    if (at >= 0) from = at + 1;
    return at < 0;
  });
}

const isPlain = (value: unknown): value is Record<string, unknown> =>
  typeof value === 'object' && value !== null && Object.getPrototypeOf(value) === Object.prototype;

/** Arrays, Sets and plain objects may gain at any depth. An empty array says "none", and may not. */
export function lostValues(
  before: unknown,
  after: unknown,
  equals: (a: unknown, b: unknown) => boolean,
): unknown[] {
  const isKept = (was: unknown, now: unknown) => lostValues(was, now, equals).length === 0;
  if (Array.isArray(before) && Array.isArray(after) && before.length > 0) {
    return missing(before, after, isKept);
  }
  if (before instanceof Set && after instanceof Set) {
    return [...before].filter((was) => ![...after].some((now) => isKept(was, now)));
  }
  if (isPlain(before) && isPlain(after)) {
    return Object.entries(before).filter(([key, was]) => !isKept(was, after[key]));
  }
  return equals(after, before) ? [] : [before];
}

const wordsOf = (line: string): string[] => line.match(/[\w$-]+|\S/g) ?? [];

/**
 * A text may gain blocks, a block lines, and a line words. Blank lines part the blocks. In a text that
 * has none, a block starts at each line that is not indented.
 */
export function lostLines(before: string, after: string) {
  const gap = before.includes('\n\n') ? '\n\n' : /\n(?=\S)/;
  const blocksOf = (text: string) => text.split(gap).map((block) => block.split('\n'));
  const keepsLine = (was: string, now: string) =>
    missing(wordsOf(was), wordsOf(now), Object.is).length === 0;
  const lostFrom = (was: string[], now: string[]) => missing(was.filter(Boolean), now, keepsLine);
  const blocks = blocksOf(after);
  return blocksOf(before).flatMap((was) => {
    // Of the blocks that may be this one, the one that has lost least.
    const heirs = blocks.filter((now) => wordsOf(now[0])[0] === wordsOf(was[0])[0]);
    const losses = heirs.map((now) => lostFrom(was, now)).sort((a, b) => a.length - b.length);
    return losses[0] ?? was.filter(Boolean);
  });
}

export function spelledAsBefore(text: string, spellings: Spellings) {
  return spellings.reduce((result, [was, now]) => {
    if (!result.includes(now))
      throw new Error(`The exception is stale: nothing is spelled ${now}.`);
    return result.split(now).join(was);
  }, text);
}
