/**
 * Installs the package in a folder outside the checkout. `npm test` reaches no registry, so it unpacks the
 * package and copies its dependencies. `npm run test:full` also has npm install it, in each of two ways.
 */
import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { pathToFileURL } from 'node:url';
import { afterAll, beforeAll } from 'vitest';
import { writeFiles } from './projects.js';
import { PROJECT } from './stores.js';

export const home = path.join(
  fs.realpathSync(os.tmpdir()),
  `quickstore test ${crypto.randomUUID()}`,
);
export const installed = path.join(home, 'node_modules/quickstore');
export const CLI = path.join(installed, 'dist/cli/main.js');

export const run = (cwd: string, command: string, ...args: string[]) => {
  try {
    return execFileSync(command, args, { cwd, encoding: 'utf8', stdio: 'pipe' });
  } catch (error) {
    throw new Error(`${error}\n${(error as { stdout: string }).stdout}`, { cause: error });
  }
};
export const node = (cwd: string, ...args: string[]) => run(cwd, process.execPath, ...args);
export const tool = (name: string) => path.join(PROJECT, 'node_modules', name);

/** For the tests of one file. `extras` are further packages, from the checkout. */
export function withInstalledPackage(...extras: string[]) {
  beforeAll(() => {
    writeFiles(home, { 'package.json': { type: 'module' } });
    const install = (source: string) => run(home, 'npm', 'install', '--no-audit', source);
    if (process.env.INSTALL_FROM === 'git') install(`git+${pathToFileURL(PROJECT)}`);
    else if (process.env.INSTALL_FROM === 'packed') install(pack());
    else unpack(pack());
    for (const name of extras) fs.symlinkSync(tool(name), path.join(home, 'node_modules', name));
  }, 600_000);
  afterAll(() => fs.rmSync(home, { recursive: true }));
}

/** From a copy, and with no script run, as a build would pull dist from under the other tests. */
export function pack() {
  const copy = path.join(home, 'source');
  const manifest = manifestOf(PROJECT);
  for (const name of [
    'package.json',
    'README.md',
    ...manifest.files.map((glob: string) => glob.split('/*')[0]),
  ]) {
    fs.cpSync(path.join(PROJECT, name), path.join(copy, name), { recursive: true });
  }
  return path.join(copy, run(copy, 'npm', 'pack', '--silent', '--ignore-scripts').trim());
}

function unpack(tarball: string) {
  fs.mkdirSync(installed, { recursive: true });
  run(home, 'tar', '-xzf', tarball, '-C', installed, '--strip-components=1');
  copyDependenciesOf(PROJECT, new Set());
}

function manifestOf(folder: string) {
  return JSON.parse(fs.readFileSync(path.join(folder, 'package.json'), 'utf8'));
}

/** The declared dependencies, and only those. */
function copyDependenciesOf(owner: string, copied: Set<string>) {
  for (const name of Object.keys(manifestOf(owner).dependencies ?? {})) {
    const source = [path.join(owner, 'node_modules', name), tool(name)].find((place) =>
      fs.existsSync(place),
    )!;
    const target = path.join(home, path.relative(PROJECT, source));
    if (copied.has(target)) continue;
    fs.cpSync(source, target, { recursive: true, force: false });
    copyDependenciesOf(source, copied.add(target));
  }
}
