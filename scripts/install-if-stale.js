// Lets `npm start` and `npm test` work on a fresh clone: installs unless node_modules already
// matches the lock file.
import { execSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { existsSync, readFileSync, writeFileSync } from 'node:fs';

const marker = 'node_modules/.installed-lock';
const wanted = createHash('sha256').update(readFileSync('package-lock.json')).digest('hex');

if (!existsSync(marker) || readFileSync(marker, 'utf8') !== wanted) {
  console.error('Installing dependencies…');
  // npm's report goes to stderr, which keeps stdout for the command that follows. The last two
  // flags undo what `npm pack` would hand down.
  const flags = '--ignore-scripts --no-audit --no-fund --loglevel=error --no-dry-run --no-json';
  execSync(`npm ci --include=dev ${flags}`, { stdio: ['ignore', 2, 2] });
  writeFileSync(marker, wanted);
}
