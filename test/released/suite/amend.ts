/** The four kinds of exception. None skips a test: each changes one thing in it, and the rest must hold. */
interface Subject {
  /** From the root of the released commit. */
  file: string;
  /** The whole title, after those of its `describe` blocks, each followed by ` > `. */
  test: string;
  reason: string;
}

/** Each replaces text that occurs once in the file. */
type Edits = [was: string, now: string][];

/** Each is a type in the snapshot of the API, wherever it occurs. */
export type Spellings = [was: string, now: string][];

export type Exception = Subject &
  (
    | { kind: 'an exact list has gained' }
    | { kind: 'types refuse calls that can never work'; spellings: Spellings }
    | { kind: 'a "too new" number has risen'; edits: Edits }
    | { kind: 'an assertion about counters or who waits is overruled'; edits: Edits }
  );

function checkRisen(was: string, now: string) {
  const [before, after] = [was, now].map((text) => text.split(/(\d+)/));
  const isKept = (part: string, i: number) =>
    i % 2 ? Number(after[i]) >= Number(part) : after[i] === part;
  if (before.length !== after.length || !before.every(isKept)) {
    throw new Error(`"${now}" is not "${was}" with a higher number.`);
  }
}

function edited(source: string, [was, now]: Edits[number]) {
  const parts = source.split(was);
  if (parts.length !== 2) throw new Error(`"${was}" occurs ${parts.length - 1} times, not once.`);
  return parts.join(now);
}

/** The source of the test's file, with the exception made. */
export function amend(source: string, exception: Exception) {
  if (!exception.reason?.trim()) throw new Error('It gives no reason.');
  switch (exception.kind) {
    case 'an exact list has gained':
      return source
        .replaceAll('.toEqual(', '.toHaveOnlyGained(')
        .replaceAll('.toMatchFileSnapshot(', '.toHaveOnlyGainedOnFile(');
    case 'types refuse calls that can never work':
      return source.replaceAll(
        '.toMatchFileSnapshot(',
        () => `.toHaveOnlyGainedButFor(${JSON.stringify(exception.spellings)}, `,
      );
    case 'a "too new" number has risen':
      for (const [was, now] of exception.edits) checkRisen(was, now);
      return exception.edits.reduce(edited, source);
    case 'an assertion about counters or who waits is overruled':
      return exception.edits.reduce(edited, source);
    default:
      throw new Error('It is of no kind that is allowed.');
  }
}
