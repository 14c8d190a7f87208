// Builds the package, unless dist was built by this script from the very same files.
import { execSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import fs from 'node:fs';
import path from 'node:path';

// Every build starts dist afresh, and so removes it.
const MARKER = 'dist/.built-from';
const SETTINGS = ['package.json', 'package-lock.json', 'tsconfig.json'];

function filesIn(folder) {
  return fs
    .readdirSync(folder, { withFileTypes: true })
    .filter(({ name }) => name !== 'node_modules')
    .flatMap((entry) => {
      const file = path.join(folder, entry.name);
      return entry.isDirectory() ? filesIn(file) : [file];
    });
}

const { include } = JSON.parse(fs.readFileSync('tsconfig.json', 'utf8'));
const hash = createHash('sha256');
for (const file of [...SETTINGS, ...['scripts', ...include].flatMap(filesIn)]) {
  hash.update(`\0${file}\0`).update(fs.readFileSync(file));
}
const wanted = hash.digest('hex');

if (
  !fs.existsSync('build') ||
  !fs.existsSync(MARKER) ||
  fs.readFileSync(MARKER, 'utf8') !== wanted
) {
  try {
    execSync('npm run --silent build', { stdio: 'inherit' });
  } catch {
    // The compiler has said why.
    process.exit(1);
  }
  fs.writeFileSync(MARKER, wanted);
}
