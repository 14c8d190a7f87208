/** The native peers are no dependency of the package. They are installed when they are first asked for. */
import { spawnSync } from 'node:child_process';
import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { fileURLToPath } from 'node:url';

const OWN_FOLDER = fileURLToPath(new URL('../../../bench/peers', import.meta.url));
const MARKER = 'node_modules/.installed-for';

/** Returns the folder from which they can be required. */
export function installPeers(): string {
  const manifest = fs.readFileSync(path.join(OWN_FOLDER, 'package.json'), 'utf8');
  const folder = isWritable(OWN_FOLDER)
    ? OWN_FOLDER
    : path.join(os.homedir(), '.cache/quickstore/peers');
  // An addon is built for one version of Node.
  const wanted = `${process.versions.modules} ${process.arch}\n${manifest}`;
  const marker = path.join(folder, MARKER);
  if (fs.existsSync(marker) && fs.readFileSync(marker, 'utf8') === wanted) return folder;

  console.error(
    `Installing better-sqlite3 and lmdb in ${folder}. If one must be compiled, this takes a few minutes.`,
  );
  fs.rmSync(path.join(folder, 'node_modules'), { recursive: true, force: true });
  fs.mkdirSync(folder, { recursive: true });
  if (folder !== OWN_FOLDER) fs.writeFileSync(path.join(folder, 'package.json'), manifest);
  const { status } = spawnSync(
    'npm install --prefix . --no-package-lock --no-audit --no-fund --loglevel=error',
    {
      cwd: folder,
      shell: true,
      stdio: ['ignore', 2, 2],
    },
  );
  if (status !== 0)
    throw new Error('The peers could not be installed. They may need a C++ compiler and Python.');
  fs.writeFileSync(marker, wanted);
  return folder;
}

function isWritable(folder: string): boolean {
  try {
    fs.accessSync(folder, fs.constants.W_OK);
    return true;
  } catch {
    return false;
  }
}
