/** Installs the packed package in a folder outside the checkout. */
import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { afterAll, beforeAll } from 'vitest';
import { PROJECT } from './stores.js';

export const home = fs.mkdtempSync(path.join(os.tmpdir(), 'quickstore test '));
export const installed = path.join(home, 'node_modules/quickstore');

const run = (cwd: string, command: string, ...args: string[]) => {
  try {
    return execFileSync(command, args, { cwd, encoding: 'utf8', stdio: 'pipe' });
  } catch (error) {
    throw new Error(`${error}\n${(error as { stdout: string }).stdout}`, { cause: error });
  }
};
export const node = (cwd: string, ...args: string[]) => run(cwd, process.execPath, ...args);
export const tool = (name: string) => path.join(PROJECT, 'node_modules', name);

/** For the tests of one file. */
export function withInstalledPackage() {
  beforeAll(install);
  afterAll(() => fs.rmSync(home, { recursive: true }));
}

// Tests reach no registry, so the declared dependencies, and only those, come from the checkout.
function install() {
  fs.mkdirSync(installed, { recursive: true });
  run(PROJECT, 'npm', 'pack', '--ignore-scripts', '--silent', '--pack-destination', home);
  const [tarball] = fs.readdirSync(home).filter((name) => name.endsWith('.tgz'));
  run(home, 'tar', '-xzf', tarball, '-C', installed, '--strip-components=1');
  copyDependenciesOf(PROJECT);
}

function copyDependenciesOf(owner: string) {
  const { dependencies = {} } = JSON.parse(
    fs.readFileSync(path.join(owner, 'package.json'), 'utf8'),
  );
  for (const name of Object.keys(dependencies)) {
    const source = [path.join(owner, 'node_modules', name), tool(name)].find((place) =>
      fs.existsSync(place),
    )!;
    fs.cpSync(source, path.join(home, path.relative(PROJECT, source)), {
      recursive: true,
      force: false,
    });
    copyDependenciesOf(source);
  }
}
