import { spawnSync } from 'node:child_process';
import path from 'node:path';
import { PROJECT } from './stores.js';

export function quickstore(...args: string[]) {
  const main = path.join(PROJECT, 'dist/cli/main.js');
  return spawnSync(process.execPath, [main, ...args], { encoding: 'utf8' });
}
