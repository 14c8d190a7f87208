// Finds Node 24, on which the object layer's tests run too: V8 lays objects out differently there.
// Run as a script, it makes sure that there is one, and prints its path.
import { spawnSync } from 'node:child_process';
import path from 'node:path';
import {
  CACHE,
  condaFolders,
  fetchFromCondaForge,
  fileNameOf,
  isMain,
  searchPath,
} from './programs.js';

const CONDA_HOME = path.join(CACHE, 'node-24');

const isNode24 = (program) =>
  spawnSync(program, ['--version'], { encoding: 'utf8' }).stdout?.startsWith('v24.');

function find() {
  const folders = [...searchPath(), ...condaFolders(CONDA_HOME)];
  const programs = folders.map((folder) => path.join(folder, fileNameOf('node')));
  return [process.execPath, ...programs].find(isNode24);
}

/** The one that NODE_24 names, or one on the PATH, or else a copy from conda-forge, fetched once. */
function findOrFetch() {
  const { NODE_24 } = process.env;
  if (NODE_24) {
    if (isNode24(NODE_24)) return path.resolve(NODE_24);
    throw new Error(`NODE_24 is ${NODE_24}, which is not the path of Node 24.`);
  }
  const found = find() ?? (fetchFromCondaForge('nodejs=24', CONDA_HOME) && find());
  if (found) return found;
  throw new Error(
    'The full tests need Node 24 as well. Set NODE_24 to its path, or install micromamba, which fetches it from conda-forge.',
  );
}

/** Ends the process, with the reason, if there is none. */
export function requireNode24() {
  try {
    return findOrFetch();
  } catch (error) {
    console.error(error.message);
    process.exit(1);
  }
}

if (isMain(import.meta)) console.log(requireNode24());
