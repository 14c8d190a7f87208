import { spawnSync } from 'node:child_process';
import path from 'node:path';
import { PROJECT } from './stores.js';

export const MAIN = path.join(PROJECT, 'dist/cli/main.js');

export function quickstore(...args: string[]) {
  return spawnSync(process.execPath, [MAIN, ...args], { encoding: 'utf8', maxBuffer: 2 ** 28 });
}

/** As `quickstore first | quickstore second` in a shell. The status is that of whichever failed. */
export function pipe(first: string[], second: string[]) {
  const quoted = (args: string[]) =>
    [process.execPath, MAIN, ...args].map((arg) => `'${arg.replaceAll("'", `'\\''`)}'`).join(' ');
  return spawnSync('bash', ['-o', 'pipefail', '-c', `${quoted(first)} | ${quoted(second)}`], {
    encoding: 'utf8',
  });
}
