/** Processes that open stores in surroundings of the test's making. */
import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import path from 'node:path';
import readline from 'node:readline';
import { onTestFinished } from 'vitest';
import { open } from '../../../quickstore/index.js';
import { PROJECT, scratch, type AnyRoot } from '../../support/stores.js';

export const IS_LINUX = process.platform === 'linux';
export const IS_ROOT = process.getuid?.() === 0;

/** A command that runs another with mounts of its own. */
export const UNSHARE = ['unshare', '--mount', ...(IS_ROOT ? [] : ['--map-root-user'])];
export const HAS_NAMESPACES =
  IS_LINUX && spawnSync(UNSHARE[0], [...UNSHARE.slice(1), '--net', 'true']).status === 0;

const HIDE_FLOCK = `IFS=:; for place in $PATH /usr/bin /bin; do
  [ ! -f "$place/flock" ] || mount --bind /dev/null "$place/flock" || exit; done`;

export interface Surroundings {
  ownNetwork?: boolean;
  noFlock?: boolean;
  /** Shell commands to run first. */
  shell?: string;
  flags?: string[];
  env?: Record<string, string>;
}

export const DISTROLESS: Surroundings = { ownNetwork: true, noFlock: true };
export const UNPRIVILEGED: Surroundings = { env: { UNPRIVILEGED: '1' } };

export function startOpener({ ownNetwork, noFlock, shell, flags = [], env }: Surroundings = {}) {
  const script = [noFlock && HIDE_FLOCK, shell, 'exec "$@"'].filter(Boolean).join('\n');
  const [command, ...args] = [
    ...(ownNetwork || noFlock ? UNSHARE : []),
    ...(ownNetwork ? ['--net'] : []),
    ...['/bin/sh', '-c', script, 'sh', process.execPath, ...flags],
    path.join(PROJECT, 'test/fixtures/opener.js'),
  ];
  const child = spawn(command, args, {
    env: { ...process.env, ...env },
    stdio: ['pipe', 'pipe', 'inherit'],
  });
  const closed = once(child, 'close');
  const kill = () => (child.kill('SIGKILL'), closed);
  onTestFinished(async () => void (await kill()));
  const lines = readline.createInterface(child.stdout)[Symbol.asyncIterator]();

  /** `$.store` is the store that it has opened. */
  const run = async (expression: string) => {
    child.stdin.write(`${expression}\n`);
    return JSON.parse((await lines.next()).value);
  };
  const tryOpen = (directory: string, options = {}) =>
    run(`void ($.store = $.quickstore.open(...${JSON.stringify([directory, options])}))`);
  return {
    run,
    kill,
    tryOpen,
    /** 'opened', or the code of the error. */
    open: async (directory: string, options = {}) =>
      (await tryOpen(directory, options)).code ?? 'opened',
    close: () => run('$.store.close()'),
    n: async () => (await run('$.store.root.n')).value,
    add: () => run('$.store.transaction(() => void $.store.root.n++)'),
  };
}

/** A closed store whose `root.n` is 1. */
export function storeOfOne(directory = scratch()) {
  const store = open<AnyRoot>(directory);
  store.transaction(() => (store.root.n = 1));
  store.close();
  return directory;
}

/** The directory can be removed again when the test ends. */
export function restrict(directory: string, mode: number) {
  fs.chmodSync(directory, mode);
  onTestFinished(() => fs.chmodSync(directory, 0o755));
  return directory;
}
