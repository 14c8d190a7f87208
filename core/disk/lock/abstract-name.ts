/**
 * The lock by abstract sockets, whose names the kernel keeps for each network namespace.
 *
 * The directory's name is held by its writer, or by the first of its readers. Every release knows
 * it, so it never changes. Each reader also holds a name of its own, by which another reader knows
 * that it may join, and a writer that it must not.
 */
import fs from 'node:fs';
import { waitUntil } from '../waiting.js';
import { listenAt, uniqueWord, type Claim, type Outcome } from './claim.js';

/** Node 20 pads a shorter name to this length and Node 22 does not, so they would not collide. */
const NAME_BYTES = 108;
/** How long the first reader may take between its two names. */
const SETTLING_MS = 250;

export function takeAbstractName(claim: Claim, directory: number, hasFlock: boolean): Outcome {
  const { dev, ino } = fs.fstatSync(directory, { bigint: true });
  const stem = `quickstore:${dev}:${ino}:`;
  const listen = (ending: string): ReturnType<typeof listenAt> =>
    listenAt(`\0${stem}${ending}`.padEnd(NAME_BYTES, '.'));
  const isListed = (start: string): boolean | undefined => listing()?.includes(`@${stem}${start}`);

  // If a name that nobody has cannot be bound either, a failure does not mean that there is a holder.
  const isUsable = (): boolean => listen(`trial:${uniqueWord()}`)?.close() !== undefined;
  let isFirst = claim.keepListening(listen(''));
  const canListen = isFirst || isUsable();
  const isFree = (): boolean =>
    canListen ? (isFirst ||= claim.keepListening(listen(''))) : !isListed('.');

  const isAdmitted = claim.isShared
    ? waitUntil(() => isFree() || (isListed('reader:') ?? hasFlock), SETTLING_MS)
    : isFree() && !isListed('reader:');
  if (!isAdmitted) return 'refused';
  if (!canListen) return 'unavailable';
  if (claim.isShared) claim.keepListening(listen(`reader:${uniqueWord()}`));
  return 'taken';
}

/** The sockets of this network namespace, unless they are hidden from this process. */
function listing(): string | undefined {
  try {
    return fs.readFileSync('/proc/self/net/unix', 'latin1');
  } catch {
    return undefined;
  }
}
