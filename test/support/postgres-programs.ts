/** The programs that the checks of connection settings need, besides the usual PostgreSQL. */
import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import path from 'node:path';
import { onTestFinished } from 'vitest';
import { findPostgres } from '../../scripts/postgres.js';
import {
  CACHE,
  condaFolders,
  fetchFromCondaForge,
  fileNameOf,
  searchPath,
} from '../../scripts/programs.js';
import { freePort, OWNER, PASSWORD, type Postgres } from './postgres.js';

const CONDA_HOME = path.join(CACHE, 'postgres-18');

function isRecent(folder: string | undefined) {
  return ['psql', 'postgres'].every((name) => {
    const { stdout } = spawnSync(path.join(folder ?? CONDA_HOME, name), ['--version']);
    return Number(/\d+/.exec(String(stdout))?.[0]) >= 18;
  });
}

/** The folder of a `psql` and a server that know every parameter. It is fetched once, if need be. */
export function findPostgres18() {
  const find = () => [findPostgres(), ...condaFolders(CONDA_HOME)].find(isRecent);
  const found = find() ?? (fetchFromCondaForge('postgresql=18', CONDA_HOME) && find());
  if (found) return found;
  throw new Error('This test needs PostgreSQL 18. Install it, or micromamba, which fetches it.');
}

export const PGBOUNCER = [...searchPath(), '/usr/sbin']
  .map((folder) => path.join(folder, fileNameOf('pgbouncer')))
  .find((file) => fs.existsSync(file));

/** It knows the users `postgres` and `ghost`, pools by transaction, and is stopped as the test ends. */
export async function startPgBouncer(postgres: Postgres, settings: string[] = []) {
  const port = await freePort();
  const server = `host=127.0.0.1 port=${postgres.port}`;
  const users = ['postgres', 'ghost'].map((user) => `"${user}" "${PASSWORD}"\n`).join('');
  const lines = [
    ...['[databases]', `postgres = ${server}`, `dropped = ${server}`, '[pgbouncer]'],
    ...['listen_addr = 127.0.0.1', `listen_port = ${port}`, 'unix_socket_dir ='],
    ...['pool_mode = transaction', `auth_file = ${postgres.addFile('users.txt', users)}`],
    ...settings,
  ];
  const child = spawn(PGBOUNCER!, [postgres.addFile('pgbouncer.ini', lines.join('\n'))], {
    ...OWNER,
    cwd: postgres.home,
    stdio: ['ignore', 'ignore', 'pipe'],
  });
  const closed = once(child, 'close');
  onTestFinished(() => (child.kill('SIGKILL'), closed.then(() => {})));
  let log = '';
  await new Promise((resolve, reject) => {
    child.stderr.on('data', (chunk) => (log += chunk).includes('process up') && resolve(true));
    void closed.then(() => reject(new Error(`PgBouncer did not start: ${log}`)));
  });
  return postgres.url().replace(`:${postgres.port}/`, `:${port}/`);
}
