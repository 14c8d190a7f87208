/**
 * Checks a history of transactions that read lists and append unique numbers to them, after Elle.
 * The final lists give the order of every write, so all dependencies follow from what was read.
 *
 * An attempt that was rolled back counts as a transaction that only read: it too must have seen one
 * state, and a recent one.
 */
export interface Attempt {
  client: string;
  outcome: 'committed' | 'aborted' | 'unknown';
  /** It was shown to its own client before it was durable. */
  isAsync?: boolean;
  /** On one clock for all the clients. A commit ends when it is acknowledged. */
  start: number;
  end: number;
  /** Each list as it was seen, less the attempt's own appends. */
  reads: [key: number, list: number[]][];
  appends: [key: number, value: number][];
}

export function checkHistory(attempts: Attempt[], final: number[][]) {
  const writers = new Map<number, Attempt>();
  for (const attempt of attempts) {
    const found = attempt.appends.map(([key, value]) => final[key].includes(value));
    for (const [, value] of attempt.appends) writers.set(value, attempt);
    if (found.includes(true) && found.includes(false)) fail('half of a commit is stored', attempt);
    if (attempt.outcome === 'committed' && found[0] === false) fail('a commit was lost', attempt);
    if (attempt.outcome === 'aborted' && found[0]) fail('a rollback was stored', attempt);
  }
  const stored = new Set(final.flat());
  if (stored.size < final.flat().length) fail('a commit was stored twice');

  const successors = new Map(attempts.map((attempt) => [attempt, new Set<Attempt>()]));
  const precede = (a?: Attempt, b?: Attempt) => a && b && a !== b && successors.get(a)!.add(b);
  for (const list of final)
    list.forEach((value, i) => precede(writers.get(value), writers.get(list[i + 1])));

  for (const reader of attempts) {
    const isOwnLoss = (value: number) =>
      !stored.has(value) &&
      writers.get(value)?.isAsync &&
      writers.get(value)!.client === reader.client;
    if (reader.reads.some(([, list]) => list.some(isOwnLoss))) continue;
    for (const [key, list] of reader.reads) {
      if (list.some((value, i) => value !== final[key][i]))
        fail('what was read is not stored', reader);
      const next = writers.get(final[key][list.length]);
      if (next?.outcome === 'committed' && next.end < reader.start)
        fail('a read was stale', reader);
      precede(writers.get(list.at(-1)!), reader);
      precede(reader, next);
    }
  }
  checkAcyclic(successors);
}

function checkAcyclic(successors: Map<Attempt, Set<Attempt>>) {
  const waiting = new Map([...successors.keys()].map((attempt) => [attempt, 0]));
  for (const all of successors.values())
    for (const next of all) waiting.set(next, waiting.get(next)! + 1);
  const ready = [...waiting.keys()].filter((attempt) => waiting.get(attempt) === 0);
  for (const attempt of ready) {
    waiting.delete(attempt);
    for (const next of successors.get(attempt)!) {
      if (waiting.set(next, waiting.get(next)! - 1).get(next) === 0) ready.push(next);
    }
  }
  if (waiting.size > 0) fail('the history has a cycle', [...waiting.keys()][0]);
}

function fail(problem: string, attempt?: Attempt): never {
  throw new Error(`${problem}: ${JSON.stringify(attempt)}`);
}
