// What the scripts share in finding programs, and in fetching those that a machine lacks.
import { execSync, spawnSync } from 'node:child_process';
import fs from 'node:fs';
import path from 'node:path';

export const CACHE = path.resolve(import.meta.dirname, '../node_modules/.cache/programs');
const TO_STDERR = ['ignore', 2, 2];

export const fileNameOf = (program, platform = process.platform) =>
  platform === 'win32' ? `${program}.exe` : program;

/** The folders of the PATH. */
export const searchPath = () => (process.env.PATH ?? '').split(path.delimiter).filter(Boolean);

/** Where a conda environment may keep its programs. The last two are for Windows. */
export const condaFolders = (home) => [
  path.join(home, 'bin'),
  path.join(home, 'Library/bin'),
  home,
];

/** Whether Node was started on this module, by whatever link or spelling. */
export const isMain = (meta) =>
  fs.existsSync(process.argv[1] ?? '') &&
  path.relative(fs.realpathSync(process.argv[1]), meta.filename) === '';

/** False on a machine that has no micromamba, or if it fails. */
export function fetchFromCondaForge(spec, home) {
  const places = ['--root-prefix', path.join(CACHE, 'mamba'), '--prefix', home];
  const flags = ['--yes', '--quiet', '--override-channels', '--channel', 'conda-forge', ...places];
  return spawnSync('micromamba', ['create', ...flags, spec], { stdio: TO_STDERR }).status === 0;
}

/** Into `home`/node_modules. It goes through a shell, as on Windows npm is a batch file. */
export function fetchFromNpm(spec, home) {
  console.error(`conda-forge could not be used, so the copy is ${spec}, from npm.`);
  fs.mkdirSync(home, { recursive: true });
  const flags = '--prefix . --ignore-scripts --no-audit --no-fund --loglevel=error';
  execSync(`npm install ${flags} ${spec}`, { cwd: home, stdio: TO_STDERR });
}
