/**
 * Makes sure that every scheme leaves the same data. The timed processes run an operation as often as
 * time allows, so this runs it apart, a fixed number of times, and reads the store once it is closed.
 */
import os from 'node:os';
import { isDeepStrictEqual } from 'node:util';
import { messageOf, RECOVERY_SCHEMES } from '../../core/tools.js';
import { inParallel } from '../turns.js';
import type { DigestOf } from './digest.js';
import type { Outcome, Setup } from './worker.js';

type RunUnder = (scheme: string, of: DigestOf) => Promise<Outcome[]>;

/** Throws if one of the schemes differs. `runUnder` gives an outcome for each operation. */
export async function checkSameData(
  schemes: readonly string[],
  ops: readonly string[],
  runUnder: RunUnder,
): Promise<void> {
  const builtIn: readonly string[] = RECOVERY_SCHEMES;
  const reference = schemes.find((name) => builtIn.includes(name)) ?? 'wpl';
  const others = schemes.filter((name) => name !== reference);
  if (others.length === 0 || ops.length === 0) return;

  const run: RunUnder = (scheme, of) =>
    runUnder(scheme, of).catch((cause: unknown) => {
      if (builtIn.includes(scheme) || messageOf(cause).startsWith('The recovery scheme'))
        throw cause;
      throw new Error(`Under ${scheme}, and not under ${reference}: ${messageOf(cause)}`, {
        cause,
      });
    });
  const firstToDiffer = (a: Outcome[], b: Outcome[]): string | undefined =>
    ops.find((_, index) => !isDeepStrictEqual(a[index], b[index]));

  const expected = await run(reference, 'pages');
  const found = await inParallel(others, os.availableParallelism(), (name) => run(name, 'pages'));
  let expectedData: Outcome[] | undefined;
  for (const scheme of others.filter((_, index) => firstToDiffer(expected, found[index]))) {
    expectedData ??= await run(reference, 'data');
    const op = firstToDiffer(expectedData, await run(scheme, 'data'));
    if (op === undefined) continue;
    const unsteady = firstToDiffer(expectedData, await run(reference, 'data'));
    throw new Error(
      unsteady === undefined
        ? `${op} leaves other data under ${scheme} than under ${reference}, so ${scheme} loses changes. Test it with checkScheme.`
        : `${unsteady} gives another result each time, so the schemes cannot be checked against each other. Take what varies from Math.random, randomUUID or Date, which are made to repeat.`,
    );
  }
}

/**
 * Whether a workload's operations use what its setup left in variables, and so must share its process. It
 * runs them with and without that, and compares.
 */
export async function leansOnSetup(
  runAfter: (setup: Setup) => Promise<Outcome[]>,
): Promise<boolean> {
  try {
    return !isDeepStrictEqual(await runAfter('reopened'), await runAfter('elsewhere'));
  } catch {
    // If the operation fails for another reason, it will again.
    return true;
  }
}
