/**
 * Surviving a stack overflow, which can strike at any call, one in a `catch` block included.
 *
 * There are two lines of defence:
 *
 *  1. Work that should not be cut short first makes sure of room for it. An overflow there has
 *     changed nothing.
 *  2. Work that is cut short all the same leaves a mark, set by a plain store and not by a call.
 *     Whoever finds the mark trusts nothing that the work was changing.
 */
import { QuickStoreError } from './errors.js';

const OVERFLOW = 'Maximum call stack size exceeded';
const SLOT_BYTES = 8;

/** V8 compiles a function only with 40 KB to spare, and the engine's own calls take under 10. */
const FOR_ANY_STEP = new Array<number>((56 * 1024) / SLOT_BYTES).fill(0);
/** Enough to fetch a page with code that has run before. The cost goes by the size, 0.1 µs a KB. */
const FOR_A_FETCH = FOR_ANY_STEP.slice(0, (12 * 1024) / SLOT_BYTES);

let isRoomKnown = false;

/** V8 throws if the arguments do not fit on the stack. */
function probeStack(slots: readonly number[]): void {
  Reflect.apply(ignore, undefined, slots);
}

function ignore(): void {}

/** Throws V8's own RangeError, unless there is room for anything that the engine does. */
export function demandRoom(): void {
  if (!isRoomKnown) probeStack(FOR_ANY_STEP);
}

export function demandRoomToFetch(): void {
  if (!isRoomKnown) probeStack(FOR_A_FETCH);
}

/** For a caller that has demanded room: within `steps` nobody need ask again. */
export function withRoomKnown<T>(steps: () => T): T {
  const wasKnown = isRoomKnown;
  isRoomKnown = true;
  try {
    return steps();
  } finally {
    isRoomKnown = wasKnown;
  }
}

/**
 * Runs a step of cleaning up that touches the application's objects. What their getters and setters
 * throw is dropped, or the cleaning could never end. For lack of room it throws, and may be run again.
 */
export function despiteApplication(step: () => void): boolean {
  try {
    step();
    return true;
  } catch {
    probeStack(FOR_ANY_STEP);
    return false;
  }
}

export interface Deferred {
  readonly promise: Promise<void>;
  readonly resolve: () => void;
  readonly reject: (error: Error) => void;
}

/** An overflow in a promise's executor would become its rejection, and leave no mark. This one throws. */
export function deferred(): Deferred {
  let settlers: Omit<Deferred, 'promise'> | undefined;
  const promise = new Promise<void>((resolve, reject) => (settlers = { resolve, reject }));
  // Its maker may yet be cut short, and then nobody will wait for it.
  promise.catch(ignore);
  if (settlers) return { promise, ...settlers };
  throw new RangeError(OVERFLOW);
}

/** It may come from another realm, so its class tells nothing. */
export function isStackOverflow(error: unknown): boolean {
  const { name, message } = (error ?? {}) as Partial<Error>;
  return name === 'RangeError' && String(message).startsWith(OVERFLOW);
}

/** Whether the code that threw this meant to, and so has left its own state in order. */
export function isOrderly(error: unknown): boolean {
  return error instanceof QuickStoreError && !isStackOverflow(error.cause);
}

/** For each use of a transaction after the overflow itself has been caught. */
export function interrupted(cause?: unknown): QuickStoreError {
  return new QuickStoreError(
    'LIMIT_EXCEEDED',
    'The call stack overflowed while the store was at work, so this transaction cannot go on, and none of it is stored. Catch the RangeError outside the transaction, or use a loop in place of the recursion.',
    { cause },
  );
}

/** Made beforehand, as there may be no room to make it when it is needed. */
export const COMMIT_CUT_SHORT = new QuickStoreError(
  'COMMIT_UNKNOWN',
  'The call stack overflowed while a commit was under way. The transaction may or may not be stored; read the store to see.',
);
