/** A real PostgreSQL on loopback. */
import { spawn, spawnSync, type ChildProcess } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import fs from 'node:fs';
import net from 'node:net';
import os from 'node:os';
import path from 'node:path';
import { setTimeout as delay } from 'node:timers/promises';
import pg from 'pg';
import { afterAll, beforeAll, onTestFinished, vi } from 'vitest';
import { findPostgres } from '../../scripts/postgres.js';

export const PASSWORD = 'sesame-4711';

/** PostgreSQL refuses to run as root. */
export const OWNER = process.getuid?.() === 0 ? { uid: 65534, gid: 65534 } : undefined;

function findBinaries(home: string, found = findPostgres()) {
  if (!found) throw new Error('PostgreSQL is not installed. `npm test` fetches a copy.');
  const probe = spawnSync(path.join(found, 'postgres'), ['-V'], { ...OWNER, cwd: home });
  if (probe.status === 0) return found;
  // It is somewhere that only root can read.
  const copy = path.join(home, 'programs');
  fs.cpSync(path.dirname(found), copy, { recursive: true, verbatimSymlinks: true });
  return path.join(copy, 'bin');
}

export async function freePort() {
  const listener = net.createServer();
  await once(listener.listen(0, '127.0.0.1'), 'listening');
  const { port } = listener.address() as net.AddressInfo;
  await once(listener.close(), 'close');
  return port;
}

export class Postgres {
  port = 0;
  home = '';
  private binaries = '';
  private process: ChildProcess | undefined;

  get data() {
    return path.join(this.home, 'data');
  }

  /** `programs` is a folder with another PostgreSQL than the usual one. */
  async create(programs?: string) {
    this.home = fs.mkdtempSync(path.join(os.tmpdir(), 'quickstore-postgres-'));
    this.own(this.home);
    this.binaries = findBinaries(this.home, programs);
    const passwordFile = this.addFile('password', PASSWORD);
    const flags = ['-U', 'postgres', '-A', 'scram-sha-256', '--pwfile', passwordFile, '--no-sync'];
    const { status, stderr, error } = spawnSync(
      path.join(this.binaries, 'initdb'),
      ['-D', this.data, ...flags, '--locale=C', '-E', 'UTF8', '--wal-segsize=1'],
      { ...OWNER, cwd: this.home },
    );
    if (status !== 0) throw new Error(`initdb failed: ${error ?? stderr}`);
    this.port = await freePort();
    await this.start();
    return this;
  }

  /** A new store's address, unless it is named. */
  url(store: string = randomUUID(), database = 'postgres') {
    const query = new URLSearchParams({ store });
    return `postgres://postgres:${PASSWORD}@127.0.0.1:${this.port}/${database}?${query}`;
  }

  async start(settings: Record<string, string> = {}) {
    const all = { listen_addresses: '127.0.0.1', unix_socket_directories: '', ...settings };
    const flags = Object.entries(all).map(([name, value]) => `--${name}=${value}`);
    for (let tries = 0; ; tries++) {
      const child = spawn(
        path.join(this.binaries, 'postgres'),
        ['-D', this.data, '-p', String(this.port), '--max_wal_size=256MB', ...flags],
        { ...OWNER, cwd: this.home, stdio: ['ignore', 'ignore', 'pipe'] },
      );
      let log = '';
      const isReady = await new Promise((resolve) => {
        child.stderr.on('data', (chunk) => {
          log = (log + chunk).slice(-4000);
          if (/ready to accept (read-only )?connections/.test(log)) resolve(true);
        });
        child.on('close', () => resolve(false));
      });
      if (isReady) return void (this.process = child);
      // After a kill, its last processes take a moment to notice.
      if (tries === 100) throw new Error(`PostgreSQL did not start: ${log}`);
      await delay(100);
    }
  }

  /** SIGINT is a clean stop. SIGQUIT and SIGKILL are crashes. */
  async stop(signal: NodeJS.Signals = 'SIGINT') {
    const child = this.process;
    this.process = undefined;
    if (child?.kill(signal)) await once(child, 'exit');
  }

  async remove() {
    await this.stop('SIGQUIT');
    fs.rmSync(this.home, { recursive: true, force: true, maxRetries: 10 });
  }

  async query(text: string, values?: unknown[], database = 'postgres') {
    const client = new pg.Client(this.url('-', database));
    await client.connect();
    try {
      return (await client.query(text, values)).rows;
    } finally {
      await client.end();
    }
  }

  /** A file that only PostgreSQL can read. */
  addFile(name: string, contents: string | Buffer) {
    const file = path.join(this.home, name);
    fs.writeFileSync(file, contents, { mode: 0o600 });
    this.own(file);
    return file;
  }

  /**
   * Makes a replica that has all there is now, and will get no more. The function that this returns
   * crashes the primary, and starts the replica at its address.
   */
  async replicate() {
    const replica = path.join(this.home, 'replica');
    await this.copyAsStandby(replica);
    return async () => {
      await this.stop('SIGQUIT');
      fs.rmSync(this.data, { recursive: true });
      fs.renameSync(replica, this.data);
      await this.start();
    };
  }

  /** A replica that follows this one, on a port of its own, until the test ends. */
  async startStandby() {
    const standby = new Postgres();
    onTestFinished(() => standby.remove());
    standby.home = fs.mkdtempSync(path.join(os.tmpdir(), 'quickstore-postgres-'));
    standby.binaries = this.binaries;
    standby.port = await freePort();
    this.own(standby.home);
    await this.copyAsStandby(standby.data);
    const primary_conninfo = `host=127.0.0.1 port=${this.port} user=postgres password=${PASSWORD}`;
    await standby.start({ primary_conninfo });
    return standby;
  }

  private async copyAsStandby(replica: string) {
    await this.stop();
    fs.cpSync(this.data, replica, { recursive: true });
    fs.writeFileSync(path.join(replica, 'standby.signal'), '');
    for (const name of ['', ...fs.readdirSync(replica, { recursive: true })]) {
      this.own(path.join(replica, name as string));
    }
    fs.chmodSync(replica, 0o700);
    await this.start();
  }

  private own(file: string) {
    if (OWNER) fs.chownSync(file, OWNER.uid, OWNER.gid);
  }
}

/** One for all the tests of a file. */
export function withPostgres() {
  const postgres = new Postgres();
  beforeAll(() => postgres.create().then(() => {}));
  afterAll(() => postgres.remove());
  return postgres;
}

/** One for this test alone. */
export function startPostgres(programs?: string) {
  const postgres = new Postgres();
  onTestFinished(() => postgres.remove());
  return postgres.create(programs);
}

/** Until the test ends, no default leads out of `home`: not a host, a password or a certificate. */
export function confineDefaults(home: string) {
  for (const name of Object.keys(process.env)) {
    if (/^(PG|SSL_CERT_)/.test(name)) vi.stubEnv(name, undefined);
  }
  for (const name of ['HOME', 'APPDATA', 'PGHOST', 'PGSYSCONFDIR']) vi.stubEnv(name, home);
  vi.stubEnv('KRB5CCNAME', path.join(home, 'no-tickets'));
  onTestFinished(() => void vi.unstubAllEnvs());
}
