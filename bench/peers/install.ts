/**
 * The native peers are no dependency of the package. They are installed when they are first asked for,
 * once for each version of Node's interface to addons.
 */
import { spawnSync } from 'node:child_process';
import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { fileURLToPath } from 'node:url';

const OWN_FOLDER = fileURLToPath(new URL('../../../bench/peers', import.meta.url));
const MANIFEST = path.join(OWN_FOLDER, 'package.json');
const BUILD = `abi-${process.versions.modules}-${process.arch}`;
const IN_PACKAGE = path.join(OWN_FOLDER, 'node_modules', BUILD);
const IN_HOME = path.join(os.homedir(), '.cache/quickstore/peers', BUILD);
/** A copy of the manifest, made once all that it names is there. */
const MARKER = '.installed';

/** The folder from which this Node can require them, if they are installed. */
export function findPeers(): string | undefined {
  const manifest = fs.readFileSync(MANIFEST, 'utf8');
  return [IN_PACKAGE, IN_HOME].find((folder) => {
    const marker = path.join(folder, MARKER);
    return fs.existsSync(marker) && fs.readFileSync(marker, 'utf8') === manifest;
  });
}

/** Returns the folder from which they can be required. */
export function installPeers(): string {
  const installed = findPeers();
  if (installed) return installed;

  const folder = isWritable(OWN_FOLDER) ? IN_PACKAGE : IN_HOME;
  console.error(
    `Installing better-sqlite3 and lmdb in ${folder}. If one must be compiled, this takes a few minutes.`,
  );
  fs.rmSync(folder, { recursive: true, force: true });
  fs.mkdirSync(folder, { recursive: true });
  fs.writeFileSync(path.join(folder, 'package.json'), fs.readFileSync(MANIFEST));
  const { status } = spawnSync(
    'npm install --prefix . --no-package-lock --no-audit --no-fund --loglevel=error',
    { cwd: folder, env: environmentForThisNode(), shell: true, stdio: ['ignore', 2, 2] },
  );
  if (status !== 0)
    throw new Error('The peers could not be installed. They may need a C++ compiler and Python.');
  fs.copyFileSync(MANIFEST, path.join(folder, MARKER));
  return folder;
}

/** npm would build for the Node on the PATH, or for the one in its settings, which may be another. */
function environmentForThisNode(): NodeJS.ProcessEnv {
  const programs = path.dirname(process.execPath);
  const prefix = path.dirname(programs);
  const hasHeaders = fs.existsSync(path.join(prefix, 'include/node/node.h'));
  return {
    ...process.env,
    PATH: [programs, process.env.PATH].join(path.delimiter),
    ...(hasHeaders && { npm_config_nodedir: prefix }),
  };
}

function isWritable(folder: string): boolean {
  try {
    fs.accessSync(folder, fs.constants.W_OK);
    return true;
  } catch {
    return false;
  }
}
