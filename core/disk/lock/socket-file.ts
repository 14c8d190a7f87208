/**
 * The lock by socket files in the directory, which can be reached from any network namespace.
 *
 *  1. An opener listens on a file whose name is its own, and only then looks at the others. So of
 *     two openers, at least one sees the other.
 *  2. A file on which nobody listens was left by a killed process, or copied, and is removed. No
 *     name is used twice, so it cannot have become somebody else's in the meantime.
 *  3. An opener gives way to a rival that began before it, and waits for a later one to give way.
 *  4. A file exists for an instant before it is listened on, and a rival may remove it then. So an
 *     opener that has outlasted its rivals checks that it still has its file.
 */
import fs from 'node:fs';
import path from 'node:path';
import { QuickStoreError } from '../../base/errors.js';
import { SOCKET_FILE } from '../disk.js';
import { waitUntil } from '../waiting.js';
import { listenAt, uniqueWord, type Claim, type Outcome } from './claim.js';
import { probe } from './probe.js';

/** Some versions of Node cut a longer one short without a word. */
const MAX_ADDRESS_BYTES = 107;
const GIVING_WAY_MS = 2000;

export function hasSocketFiles(directory: string): boolean {
  return socketFilesIn(directory).length > 0;
}

export function takeSocketFile(claim: Claim, descriptor: number): Outcome {
  // By way of the descriptor, the address is short however long the directory's path is.
  const shortcut = `/proc/self/fd/${descriptor}`;
  const directory = isReachable(shortcut) ? shortcut : claim.directory;
  const exists = (name: string): boolean =>
    fs.lstatSync(path.join(directory, name), { throwIfNoEntry: false }) !== undefined;
  for (;;) {
    const own = announce(claim, directory);
    const rivals = socketFilesIn(directory).filter(
      (name) => name !== own && !(claim.isShared && name.endsWith('.reader')),
    );
    const live = liveAmong(rivals, directory, claim);
    if (own === undefined) return live.length > 0 ? 'refused' : 'unavailable';
    for (const name of rivals) if (!live.includes(name)) remove(path.join(directory, name));
    if (live.some((name) => name < own)) return 'refused';
    if (!waitUntil(() => !live.some(exists), GIVING_WAY_MS)) return 'refused';
    if (exists(own)) return 'taken';
  }
}

/** The name of the opener's file, if it can make one. */
function announce(claim: Claim, directory: string): string | undefined {
  const name = `lock-${uniqueWord()}.${claim.isShared ? 'reader' : 'writer'}`;
  const address = path.join(directory, name);
  if (!isShortEnough(address) || !claim.keepListening(listenAt(address))) return undefined;
  claim.onRelease(() => remove(address));
  try {
    fs.chmodSync(address, 0o666);
  } catch {
    // Then another user cannot tell whether it is in use, and is told so.
  }
  return name;
}

function liveAmong(names: string[], directory: string, claim: Claim): string[] {
  const addresses = names.map((name) => path.join(directory, name));
  const answers = addresses.every(isShortEnough) ? probe(addresses) : [];
  return names.filter((name, index) => {
    if (answers[index] === 'live' || answers[index] === 'dead') return answers[index] === 'live';
    throw new QuickStoreError(
      'IO_ERROR',
      `Could not lock ${claim.directory}: this process cannot connect to the Unix socket ${name}, so it cannot tell whether the store is open elsewhere. Allow it AF_UNIX sockets; or, if the store is not open, remove that file.`,
    );
  });
}

function socketFilesIn(directory: string): string[] {
  return fs.readdirSync(directory).filter((name) => SOCKET_FILE.test(name));
}

function isShortEnough(address: string): boolean {
  return Buffer.byteLength(address) <= MAX_ADDRESS_BYTES;
}

function isReachable(directory: string): boolean {
  try {
    return fs.statSync(directory).isDirectory();
  } catch {
    return false;
  }
}

function remove(address: string): void {
  try {
    fs.unlinkSync(address);
  } catch {
    // If it is still there, nobody listens on it, and so it stands in nobody's way.
  }
}
