import fs from 'node:fs';
import { inspect } from 'node:util';
import { afterEach, expect, test, vi } from 'vitest';
import { selfSigned } from '../support/certificate.js';
import { PASSWORD, withPostgres } from '../support/postgres.js';
import { startClient } from '../support/servers.js';
import { codeOf, connect } from '../support/shared.js';

const postgres = withPostgres();
afterEach(() => void vi.unstubAllEnvs());

test('a bad address gets a coded error that shows no password', () => {
  const url = postgres.url('app');
  const cases = [
    ['UNAUTHORIZED', url.replace(PASSWORD, `${PASSWORD}x`)],
    ['UNAUTHORIZED', url.replace(`:${PASSWORD}`, '')],
    ['UNAUTHORIZED', `${url.replace(`:${PASSWORD}`, '')}&password=${PASSWORD}x`],
    ['UNAUTHORIZED', `${url}&sslmode=require`],
    ['NOT_A_STORE', postgres.url('app', 'absent')],
    ['INVALID_OPTION', url.replace('?store=app', '')],
    ['INVALID_OPTION', `${url}&store=other`],
    ['INVALID_OPTION', `${url}%00`],
    ['INVALID_OPTION', url.replace('@', '?@').replace('?store', '?a=b&store')],
    ['INVALID_OPTION', url + 'x'.repeat(253)],
    ['INVALID_OPTION', `${url}&sslmode=${PASSWORD}`],
    ['INVALID_OPTION', `${url}&sslmode=require&sslrootcert=absent.pem`],
    ['INVALID_OPTION', url.replace(`:${postgres.port}`, ':port')],
    ...['/', '?', '#'].map((mark) => [
      'INVALID_OPTION',
      url.replace(PASSWORD, `1${mark}${PASSWORD}`),
    ]),
  ];
  for (const [code, location] of cases) {
    let error;
    expect(() => {
      try {
        connect(location);
      } catch (thrown) {
        throw (error = thrown);
      }
    }, location).toThrow(expect.objectContaining({ code }));
    expect(inspect(error)).not.toContain(PASSWORD);
  }
});

test('the PG variables fill in what the address leaves out, and an open store lets a process end', async () => {
  const settings = { HOST: '127.0.0.1', PORT: postgres.port, USER: 'postgres', PASSWORD };
  for (const [name, value] of Object.entries(settings)) vi.stubEnv(`PG${name}`, String(value));
  vi.stubEnv('NODE_OPTIONS', '--input-type=module');
  const client = startClient(
    'postgresql://?store=app',
    'const store = open(url); store.transaction(() => (store.root.n = 7));',
  );
  expect([await client.exited, client.stderr, connect(postgres.url('app')).root.n]).toEqual([
    0,
    '',
    7,
  ]);
});

test('a user who may not make tables uses those that are there', async () => {
  await postgres.query(`create user guest password '${PASSWORD}'`);
  await postgres.query('create database guarded');
  const url = postgres.url('app', 'guarded');
  const guest = url.replace('//postgres', '//guest');
  expect(codeOf(() => connect(guest))).toBe('UNAUTHORIZED');
  connect(url);
  await postgres.query('grant select on all tables in schema public to guest', [], 'guarded');
  const reader = connect(guest);
  expect([reader.verify().ok, codeOf(() => reader.transaction(() => (reader.root.n = 1)))]).toEqual(
    [true, 'UNAUTHORIZED'],
  );
});

test('sslmode means what it does to psql', async () => {
  const url = postgres.url('app');
  const isEncrypted = async (settings: string) => {
    const store = connect(`${url}&application_name=probe&${settings}`);
    const [{ ssl }] = await postgres.query(
      `select ssl from pg_stat_ssl join pg_stat_activity using (pid)
      where application_name = 'probe' order by backend_start desc`,
    );
    store.close();
    return ssl;
  };
  expect(await isEncrypted('sslmode=prefer')).toBe(false);

  const { certFile, keyFile } = await selfSigned('another-name');
  await postgres.stop();
  await postgres.start({
    ssl: 'on',
    ssl_cert_file: postgres.addFile('cert.pem', fs.readFileSync(certFile)),
    ssl_key_file: postgres.addFile('key.pem', fs.readFileSync(keyFile)),
  });
  const modes = ['disable', 'prefer', 'require', `verify-ca&sslrootcert=${certFile}`];
  const found = [];
  for (const mode of modes) found.push(await isEncrypted(`sslmode=${mode}`));
  expect(found).toEqual([false, true, true, true]);
  vi.stubEnv('PGSSLMODE', 'verify-full');
  for (const settings of ['', `&sslrootcert=${certFile}`]) {
    expect(codeOf(() => connect(url + settings))).toBe('UNAUTHORIZED');
  }
});
