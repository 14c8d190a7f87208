// Runs one operation with one interruption, and keeps the model in step with what the caller was told.
import assert from 'node:assert/strict';
import path from 'node:path';
import { pathToFileURL } from 'node:url';
import { objectSubject } from './objects.js';
import { volumeSubject } from './volume.js';

export const TINY = { cacheMb: 0.05, recoveryBufferMb: 0.01, serverCacheMb: 0.05 };
const ROLL_BACK = new Error('roll back');

/** `dist` is the folder of a built package. */
export async function openSubject({
  dist,
  kind = 'objects',
  location,
  isTiny,
  recovery,
  opener,
  history,
  consistency,
}) {
  const load = (entry) => import(pathToFileURL(path.join(dist, entry, 'index.js')));
  const options = { ...(isTiny && TINY), recovery, ...(consistency && { consistency }) };
  return kind === 'objects'
    ? objectSubject(await load('quickstore'), location, {
        ...options,
        opener,
        ...(history && { history }),
      })
    : volumeSubject(await load('core'), location, options);
}

/**
 * A case is an operation, how its transaction ends, and the part that is short of stack:
 *
 *   caught   the operation; the transaction catches the overflow, and tries to commit
 *   whole    the whole transaction, with its commit or its rollback
 *
 * `only` picks some of them, as in 'create, caught'.
 */
export function casesOf({ operations, chores, endings, startCommit }, only) {
  const names = Object.keys(operations);
  const largest = names.includes('savepoint') ? 'savepoint' : 'resize an object';
  return [
    ...names.map((operation) => ({ operation, ending: 'commit', part: 'caught' })),
    ...Object.keys(endings).map((ending) => ({ operation: largest, ending, part: 'whole' })),
    { operation: largest, ending: 'roll back', part: 'whole' },
    { operation: 'read it all', ending: 'read', part: 'whole' },
    ...Object.keys(chores).map((operation) => ({ operation, ending: 'none', part: 'whole' })),
    ...(startCommit
      ? [
          { operation: 'read a chain', ending: 'none', part: 'whole' },
          { operation: largest, ending: 'commit', part: 'caught', hasCommitInFlight: true },
          { operation: 'read it all', ending: 'read', part: 'whole', hasCommitInFlight: true },
        ]
      : []),
  ].filter(({ operation, part }) => !only || only === `${operation}, ${part}`);
}

function overflowIn(error) {
  while (error && !/call stack/.test(error.message)) error = error.cause;
  return error;
}

export class Trials {
  /** How many trials ended in each way. */
  outcomes = {};
  /** The calls that were under way when the last trial overflowed. */
  place;
  n = 1000;

  constructor(subject) {
    this.subject = subject;
  }

  /** `cramp` runs a function with too little stack, or perhaps enough. Returns the outcome. */
  async run({ operation, ending, part, hasCommitInFlight }, cramp) {
    const { subject } = this;
    const { stored, plain, endings } = subject;
    const operations = { ...subject.operations, ...subject.chores };
    const n = ++this.n;
    const isWriting = ending !== 'read' && ending !== 'none';
    let [hasBegun, isDone, result, caught, thrown] = [false, false];
    const operate = () => {
      result = operations[operation](stored, n);
      isDone = true;
    };
    const body = () => {
      hasBegun = true;
      if (isWriting) subject.setSerial(stored, n);
      try {
        if (part === 'caught') cramp(operate);
        else operate();
      } catch (error) {
        if (part !== 'caught') throw error;
        caught = error;
      }
      if (ending === 'roll back') throw ROLL_BACK;
    };
    const transact =
      { read: subject.read, none: (run) => run() }[ending] ?? endings[ending] ?? endings.commit;

    const inFlight = hasCommitInFlight && subject.startCommit(n);
    try {
      await (part === 'whole' ? cramp(() => transact(body)) : transact(body));
    } catch (error) {
      thrown = error;
    }
    await inFlight;
    for (const error of [caught, thrown])
      if (error && error !== ROLL_BACK && !overflowIn(error)) throw error;
    this.place = overflowIn(caught ?? thrown)
      ?.stack.split('\n', 4)
      .join();
    if (!hasBegun) return this.count('refused at the door');

    const isInDoubt = thrown?.code === 'COMMIT_UNKNOWN';
    // As after a failed disk, an embedded store with a commit in flight that is in doubt must be reopened.
    if (isInDoubt && ending === 'commit asynchronously') subject.reopen();
    let hasCommitted;
    const look = () => (hasCommitted = subject.serial() === n);
    assert.doesNotThrow(look, 'the caller is told the truth about whether to reopen');
    if (!isInDoubt)
      assert.equal(hasCommitted, isWriting && !thrown, 'the caller is told the truth');
    if (hasCommitted) subject.setSerial(plain, n);
    if (isDone && (hasCommitted || !isWriting)) {
      assert.deepEqual(
        result,
        operations[operation](plain, n),
        'the operation gives what it should',
      );
    }
    subject.afterTrial(isInDoubt && hasCommitted ? undefined : hasCommitted);
    if (isInDoubt) return this.count('in doubt');
    if (thrown && thrown !== ROLL_BACK) return this.count('refused');
    return this.count(caught ? 'went on' : 'had room');
  }

  count(outcome) {
    this.outcomes[outcome] = (this.outcomes[outcome] ?? 0) + 1;
    return outcome;
  }
}

/** Says which trial it was. */
export async function explaining(place, steps) {
  const sayStuck = () => console.error('A promise never settled at', place);
  process.once('exit', sayStuck);
  try {
    return await steps();
  } catch (error) {
    console.error('It failed at', place);
    throw error;
  } finally {
    process.off('exit', sayStuck);
  }
}
