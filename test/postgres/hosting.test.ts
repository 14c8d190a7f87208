/** What a managed PostgreSQL adds: time limits, a pooler, a public schema; and other versions of `pg`. */
import fs from 'node:fs';
import path from 'node:path';
import pg from 'pg';
import { beforeEach, expect, onTestFinished, test, vi } from 'vitest';
import { Database } from '../../core/postgres/database.js';
import { parseLocation } from '../../core/postgres/location.js';
import { BlockingThread } from '../../core/thread/blocking-thread.js';
import { selfSigned } from '../support/certificate.js';
import { PGBOUNCER, startPgBouncer } from '../support/postgres-programs.js';
import { confineDefaults, PASSWORD, startPostgres, withPostgres } from '../support/postgres.js';
import { Child } from '../support/servers.js';
import { codeOf, connect } from '../support/shared.js';
import { slowTest } from '../support/soak.js';
import { PROJECT, scratch } from '../support/stores.js';

const postgres = withPostgres();
beforeEach(() => confineDefaults(scratch()));

const failure = (code: string, message: RegExp) =>
  expect.objectContaining({ code, message: expect.stringMatching(message) });

test('statement_timeout is named as the cause, and the transaction is not run again', async () => {
  const url = postgres.url('limited');
  const free = connect(url);
  const store = connect(`${url}&options=-c%20statement_timeout%3D500`);
  const holder = new pg.Client(postgres.url());
  await holder.connect();
  onTestFinished(() => holder.end());
  await holder.query("begin; select from quickstore_stores where name = 'limited' for update");
  let runs = 0;
  const write = () => store.transaction(() => (store.root.n = ++runs));
  expect(write).toThrow(failure('LIMIT_EXCEEDED', /statement_timeout/));
  await holder.query('rollback');
  expect([runs, free.root.n, write(), free.root.n]).toEqual([1, undefined, 2, 2]);
});

slowTest("a cancelled statement is not run again, unless it may be a lock's time-out", () => {
  const codeWith = (lockTimeoutMs: number) => {
    const database = new Database(parseLocation(postgres.url()), lockTimeoutMs);
    onTestFinished(() => database.close());
    return codeOf(() => database.query('select pg_cancel_backend(pg_backend_pid()), pg_sleep(4)'));
  };
  expect([codeWith(60_000), codeWith(0)]).toEqual(['IO_ERROR', 'LOCK_TIMEOUT']);
});

test('with an order unanswered, a connection takes no other, and closes without waiting', async () => {
  const url = `${postgres.url()}&application_name=stuck&options=-c%20client_connection_check_interval%3D50`;
  const database = new Database(parseLocation(url), 600_000);
  const sessions = () =>
    postgres.query("select wait_event from pg_stat_activity where application_name = 'stuck'");
  vi.spyOn(BlockingThread.prototype, 'receive').mockImplementationOnce(() => {
    throw new RangeError('Maximum call stack size exceeded');
  });
  expect(() => database.query('select pg_sleep(3600)')).toThrow(RangeError);
  await expect.poll(sessions, { timeout: 60_000 }).toEqual([{ wait_event: 'PgSleep' }]);
  expect(codeOf(() => database.query('select 1'))).toBe('DISCONNECTED');
  database.close();
  database.close();
  await expect.poll(sessions, { timeout: 60_000 }).toEqual([]);
});

slowTest.skipIf(!PGBOUNCER).each(['scram-sha-256', 'plain'])(
  'behind PgBouncer with %s logins, a refusal has its real cause, and an outage stays one',
  async (method) => {
    const url = await startPgBouncer(postgres, [`auth_type = ${method}`, 'max_client_conn = 2']);
    const refusals = [
      [url.replace(PASSWORD, 'wrong'), failure('UNAUTHORIZED', /authentication failed/)],
      [url.replace('//postgres', '//nobody'), failure('UNAUTHORIZED', /authentication failed/)],
      [url.replace('//postgres', '//ghost'), failure('UNAUTHORIZED', /authentication failed/)],
      [url.replace('/postgres?', '/absent?'), failure('NOT_A_STORE', /no such database/)],
      [url.replace('/postgres?', '/dropped?'), failure('NOT_A_STORE', /does not exist/)],
      [`${url}&options=-c%20jit%3Doff`, failure('INVALID_OPTION', /options/)],
    ] as const;
    for (const [address, error] of refusals) expect(() => connect(address), address).toThrow(error);

    const [writer, reader] = [connect(url), connect(url)];
    writer.transaction(() => (writer.root.n = 7));
    expect(reader.root.n).toBe(7);
    expect(() => connect(url)).toThrow(failure('DISCONNECTED', /max_client_conn/));
  },
);

slowTest("the manual's steps keep a store out of the schema that a host serves", async () => {
  const manual = fs.readFileSync(path.join(PROJECT, 'docs/postgres.md'), 'utf8');
  const block = (start: string) => RegExp(`^${start}[^\`]*`, 'm').exec(manual)![0];
  const run = (database: string, text: string) => postgres.query(text, [], database);
  const readAnonymously = (database: string, schema: string) =>
    run(database, `set role anon; table ${schema}.quickstore_pages`);
  const write = (url: string) => {
    const store = connect(url);
    store.transaction(() => (store.root.n = (store.root.n ?? 0) + 1));
    const result = [store.root.n, store.verify().ok];
    return (store.close(), result);
  };
  await postgres.query('create role anon');
  for (const database of ['fresh', 'exposed']) {
    await postgres.query(`create database ${database}`);
    await run(database, 'alter default privileges in schema public grant all on tables to anon');
  }

  await run('fresh', block('create user'));
  const own = postgres.url('app', 'fresh').replace(`postgres:${PASSWORD}`, 'quickstore:secret');
  expect(write(own)).toEqual([1, true]);
  await expect(readAnonymously('fresh', 'public')).rejects.toThrow(/does not exist/);
  await expect(readAnonymously('fresh', 'quickstore')).rejects.toThrow(/permission denied/);

  const url = postgres.url('app', 'exposed');
  write(url);
  await readAnonymously('exposed', 'public');
  await run('exposed', `create schema quickstore; ${block('do ')}`);
  expect(write(url + /&options=[^`]*/.exec(manual)![0])).toEqual([2, true]);
  await expect(readAnonymously('exposed', 'quickstore')).rejects.toThrow(/permission denied/);
  const left = "select proname from pg_proc where pronamespace = 'public'::regnamespace";
  expect(await run('exposed', left)).toEqual([]);
});

slowTest("the oldest pg of the peer's range works, and refuses what it cannot honour", async () => {
  const manifestOf = (folder: string) =>
    JSON.parse(fs.readFileSync(path.join(folder, 'package.json'), 'utf8'));
  const oldest = path.join(PROJECT, 'node_modules/pg-oldest');
  expect(manifestOf(PROJECT).peerDependencies.pg).toBe(`^${manifestOf(oldest).version}`);
  const home = scratch();
  for (const name of ['dist', 'package.json']) {
    fs.cpSync(path.join(PROJECT, name), path.join(home, name), { recursive: true });
  }
  fs.mkdirSync(path.join(home, 'node_modules'));
  fs.symlinkSync(oldest, path.join(home, 'node_modules/pg'), 'junction');
  fs.writeFileSync(
    path.join(home, 'main.js'),
    `import { open } from './dist/quickstore/index.js';
    const url = process.argv[2];
    const say = (value) => console.log(JSON.stringify(value));
    const [a, b] = [open(url, { cacheMb: 0.3 }), open(url + '&sslmode=require')];
    a.transaction(() => Object.assign(a.root, { n: 0, text: 'x'.repeat(1e6) }));
    let runs = 0;
    a.transaction(() => { a.root.n++; if (runs++ === 0) b.transaction(() => b.root.n++); });
    say([runs, b.root.n, b.root.text.length, b.verify().ok]);
    for (const more of ['password=wrong', 'require_auth=md5', 'channel_binding=require', 'options=-c%20search_path%3Dabsent']) {
      try { open(url + '&' + more); } catch ({ code, message }) { say({ code, message }); }
    }
    process.stdin.once('data', () => (say(b.transaction(() => ++b.root.n)), a.close(), b.close()));`,
  );
  const server = await startPostgres();
  const { cert, keyFile } = await selfSigned('anyone');
  const settings = {
    ssl: 'on',
    ssl_cert_file: server.addFile('cert.pem', cert),
    ssl_key_file: server.addFile('key.pem', fs.readFileSync(keyFile)),
  };
  const restart = () => server.stop().then(() => server.start(settings));
  await restart();

  const child = new Child([path.join(home, 'main.js'), server.url()]);
  expect(await child.json()).toEqual([2, 2, 1e6, true]);
  expect(await child.json()).toEqual(failure('UNAUTHORIZED', /password authentication/));
  expect(await child.json()).toEqual(failure('UNAUTHORIZED', /require_auth/));
  expect(await child.json()).toEqual(failure('UNAUTHORIZED', /8\.14 or later of pg/));
  expect(await child.json()).toEqual(failure('NOT_A_STORE', /schema/));
  await restart();
  child.go();
  expect(await child.json()).toBe(3);
});
