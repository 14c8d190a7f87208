/** Builds the released commit from git history, once, with the dependencies that it had locked. */
import { execFileSync, execSync, spawnSync } from 'node:child_process';
import fs from 'node:fs';
import path from 'node:path';

const COMMIT = '1397ec98d7396b5803c8c681a2337e6cb2449ccb';

/** The two packages. */
export const TODAY = path.resolve(import.meta.dirname, '../..');
export const RELEASED = path.join(TODAY, '.cache', `released-${COMMIT.slice(0, 7)}`);

/** Puts the released commit's files in a directory. */
export function checkOutRelease(directory: string, repository = TODAY) {
  const git = spawnSync('git', ['-c', 'core.autocrlf=false', 'archive', COMMIT], {
    cwd: repository,
    maxBuffer: 2 ** 28,
  });
  if (git.status !== 0) {
    throw new Error(
      `These tests build the released commit, ${COMMIT}, and git could not supply it. ` +
        `They need git, and a clone with its history: in a shallow one, run \`git fetch --unshallow\`.\n` +
        (git.error ?? git.stderr),
    );
  }
  fs.mkdirSync(directory, { recursive: true });
  execFileSync('tar', ['-xf', '-', '--no-same-owner'], { cwd: directory, input: git.stdout });
}

export function buildRelease() {
  const marker = path.join(RELEASED, '.built');
  if (fs.existsSync(marker)) return;
  console.error(`Building the released commit in ${RELEASED}…`);
  fs.rmSync(RELEASED, { recursive: true, force: true });
  checkOutRelease(RELEASED);
  const env = { ...process.env, npm_config_prefer_offline: 'true' };
  const options = { cwd: RELEASED, stdio: ['ignore' as const, 2, 2], env };
  execSync('npm run --silent setup && npm run --silent build', options);
  fs.writeFileSync(marker, '');
}

export const manifestOf = (home: string) =>
  JSON.parse(fs.readFileSync(path.join(home, 'package.json'), 'utf8'));

/** The file behind each public entry of a package, and behind its command, from its root. */
export function entriesOf(home: string): Record<string, string> {
  const { exports, bin } = manifestOf(home);
  const modules = Object.entries<{ default?: string }>(exports).flatMap(([name, target]) =>
    target.default ? [[path.posix.join('quickstore', name), target.default]] : [],
  );
  const all = [...modules, ['command', bin.quickstore]];
  return Object.fromEntries(all.map(([name, file]) => [name, path.posix.normalize(file)]));
}

export const commandOf = (home: string) => path.join(home, entriesOf(home).command);
