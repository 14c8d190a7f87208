/**
 * Follows a recipe of docs/toolchains.md, in a new project that has installed the packed package.
 *
 * A block whose first line names a file is saved. Each line of an `sh` block is run, and must print what its comment says.
 */
import { spawn, spawnSync } from 'node:child_process';
import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { afterAll, expect, onTestFinished } from 'vitest';
import { requireNode24 } from '../../scripts/node-24.js';
import { home, pack } from './installed.js';
import { writeFiles } from './projects.js';
import { PROJECT } from './stores.js';

const read = (file: string) => fs.readFileSync(path.join(PROJECT, file), 'utf8');
const blocksOf = (text: string) =>
  [...text.matchAll(/^```(\w*)\n(.*?)^```/gms)].map(([, language, code]) => ({ language, code }));

export const README_EXAMPLE = blocksOf(read('README.md'))[0].code;
export const RECIPES = new Map(
  read('docs/toolchains.md')
    .split(/^## /m)
    .slice(1)
    .map((section) => [section.split('\n')[0], blocksOf(section)]),
);

/** So that no tool calls home. */
const QUIET = {
  NEXT_TELEMETRY_DISABLED: '1',
  DENO_NO_UPDATE_CHECK: '1',
  DO_NOT_TRACK: '1',
  NO_COLOR: '1',
  npm_config_audit: 'false',
  npm_config_update_notifier: 'false',
};

/** For the tests of one file. Gives the function that follows a recipe. `programs` go on the PATH. */
export function withRecipes() {
  let tarball: string | undefined;
  afterAll(() => fs.rmSync(home, { recursive: true, force: true }));

  return (name: string, ...programs: string[]) => {
    const directory = fs.realpathSync(fs.mkdtempSync(path.join(os.tmpdir(), 'recipe-')));
    onTestFinished(() => fs.rmSync(directory, { recursive: true, maxRetries: 5 }));
    const PATH = [...[...programs, requireNode24()].map(path.dirname), process.env.PATH];
    const inherited = Object.entries(process.env).filter(
      ([key]) => !/^(VITEST|NODE_ENV$|NODE_PATH$|npm_config_(local_)?prefix$)/.test(key),
    );
    const env = { ...Object.fromEntries(inherited), ...QUIET, PATH: PATH.join(path.delimiter) };

    const shell = (line: string, cwd = directory) => {
      const { status, stdout, stderr } = spawnSync('bash', ['-c', line], {
        cwd,
        env,
        encoding: 'utf8',
      });
      expect(status, `${line}\n${stdout}${stderr}`).toBe(0);
      return stdout + stderr;
    };

    /** Starts a server and all that it starts, and gives the function that stops them. */
    const start = (line: string) => {
      const child = spawn('bash', ['-c', line], { cwd: directory, env, detached: true });
      const closed = new Promise((resolve) => child.on('close', resolve));
      let [log, isStopped] = ['', false];
      for (const stream of [child.stdout, child.stderr]) stream.on('data', (text) => (log += text));
      const stop = async (signal = 'SIGTERM') => {
        if (!isStopped && child.exitCode === null) process.kill(-child.pid!, signal);
        isStopped = true;
        await closed;
      };
      onTestFinished(() => stop('SIGKILL'));
      return { stop, log: () => log };
    };

    writeFiles(directory, { 'package.json': { private: true }, 'app.ts': README_EXAMPLE });
    fs.copyFileSync((tarball ??= pack()), path.join(directory, 'quickstore.tgz'));
    expect(shell('npm install ./quickstore.tgz')).not.toMatch(/warn.*script/);
    for (const { language, code } of RECIPES.get(name)!) {
      const file = /^(?:\/\/|#) (\S+)\n/.exec(code)?.[1];
      if (file) writeFiles(directory, { [file]: code });
      else expect(['sh', 'text']).toContain(language);
      for (const line of language === 'sh' ? code.trim().split('\n') : [])
        expect(shell(line)).toContain(line.split(' # ')[1] ?? '');
    }
    return { directory, shell, start };
  };
}
