import { execFile } from 'node:child_process';
import path from 'node:path';
import { promisify } from 'node:util';
import { PROJECT } from '../../support/stores.js';

export const DIST = path.join(PROJECT, 'dist');

/** Runs one of the scripts here, and gives its tally. A small stack takes less time to fill. */
export async function runTrials(
  script: 'sweep' | 'strikes' | 'lateness',
  settings: object,
  flags: string[] = [],
): Promise<Record<string, number>> {
  const file = path.join(import.meta.dirname, `${script}.js`);
  const args = ['--stack-size=300', ...flags, file, JSON.stringify({ dist: DIST, ...settings })];
  const { stdout } = await promisify(execFile)(process.execPath, args);
  return JSON.parse(stdout);
}
