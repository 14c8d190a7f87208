// Finds Bun and Deno, on which the manual's recipes are tested.
import fs from 'node:fs';
import path from 'node:path';
import {
  CACHE,
  condaFolders,
  fetchFromCondaForge,
  fetchFromNpm,
  fileNameOf,
  searchPath,
} from './programs.js';

const BUN = `@oven/bun-${process.platform}-${process.arch.replace('arm64', 'aarch64')}`;

const FETCH = {
  // Its makers' build. That of conda-forge, 1.3.11, crashes whenever a worker thread ends.
  bun: (home) => fetchFromNpm(`${BUN}@1.5`, home),
  deno: (home) => fetchFromCondaForge('deno=2.8', home),
};

/** One on the PATH, or else a copy that is fetched once. */
export function requireRuntime(name) {
  const home = path.join(CACHE, name);
  const find = () =>
    [...searchPath(), ...condaFolders(home), path.join(home, 'node_modules', BUN, 'bin')]
      .map((folder) => path.join(folder, fileNameOf(name)))
      .find((program) => fs.existsSync(program));
  if (!find()) FETCH[name](home);
  const found = find();
  if (found) return found;
  throw new Error(
    `The full tests need ${name}. Put it on the PATH, or install micromamba, which fetches it.`,
  );
}
