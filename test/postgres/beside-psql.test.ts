/**
 * Gives each connection string to `psql` and to QuickStore, and has each ask a real server where it has
 * ended up. They must agree, but for the differences that docs/postgres.md states.
 */
import { spawnSync } from 'node:child_process';
import { createPrivateKey } from 'node:crypto';
import { once } from 'node:events';
import fs from 'node:fs';
import net from 'node:net';
import path from 'node:path';
import { inspect } from 'node:util';
import { expect, onTestFinished, vi } from 'vitest';
import { Database } from '../../core/postgres/database.js';
import { parseLocation } from '../../core/postgres/location.js';
import { Authority } from '../support/authority.js';
import { findPostgres18 } from '../support/postgres-programs.js';
import { confineDefaults, freePort, PASSWORD, startPostgres } from '../support/postgres.js';
import { slowTest } from '../support/soak.js';
import { scratch } from '../support/stores.js';

/** Such as `primary TLSv1.3 postgres@postgres`. */
const WHERE_AM_I = `select concat_ws(' ',
  case when pg_is_in_recovery() then 'standby' else 'primary' end,
  case when inet_server_port() is null then 'socket' else coalesce(version, 'clear') end,
  current_user || '@' || current_database(), client_dn, current_setting('my.mark', true)
) as place from pg_stat_ssl where pid = pg_backend_pid()`;

const RULES = `local all all scram-sha-256
hostssl all by_cert 127.0.0.1/32 cert
host all by_trust 127.0.0.1/32 trust
host all by_plain 127.0.0.1/32 password
host all by_md5 127.0.0.1/32 md5
hostnossl all tls_only 127.0.0.1/32 reject
hostssl all clear_only 127.0.0.1/32 reject
host all all 127.0.0.1/32 scram-sha-256`;

const [DENIED, INVALID, AWAY] = ['UNAUTHORIZED', 'INVALID_OPTION', 'DISCONNECTED'];
const [TLS, CLEAR, SOCKET] = ['primary TLSv1.3', 'primary clear', 'primary socket'];
const STANDBY = 'standby clear';

interface Setting {
  env?: Record<string, string>;
  /** In the home folder, with mode 0600 unless `mode` is given. */
  files?: Record<string, string>;
  mode?: number;
  /** How the outcome of `psql` starts, where it differs. */
  psql?: string;
}
/** An outcome is the start of a place, or the code of our error. */
type Row = [address: string, outcome: string, setting?: Setting];
const FAILS = { psql: 'fails' };

const text = (file: string) => fs.readFileSync(file, 'utf8');

async function setScene() {
  const programs = findPostgres18();
  const [ours, theirs] = [new Authority('ours'), new Authority('theirs')];
  const server = ours.issue('127.0.0.1', 'DNS:db.test,DNS:localhost');
  const client = ours.issue('by_cert');
  const lists = { clean: ours.revocationList(), revoking: ours.revocationList(server) };

  const primary = await startPostgres(programs);
  const users = ['by_cert', 'by_trust', 'by_plain', 'tls_only', 'clear_only'];
  await primary.query(`set scram_iterations = 1;
    ${users.map((user) => `create user ${user} password '${PASSWORD}';`).join('')}
    create user odd password 'a:b\\c 100%';
    set password_encryption = md5; create user by_md5 password '${PASSWORD}'`);
  await primary.query('create database "a/b c"');
  await primary.stop();
  await primary.start({
    unix_socket_directories: `"${primary.home}"`,
    hba_file: primary.addFile('rules.conf', RULES),
    ssl: 'on',
    ssl_cert_file: primary.addFile('server.crt', text(server.certFile)),
    ssl_key_file: primary.addFile('server.key', text(server.keyFile)),
    ssl_ca_file: primary.addFile('ca.crt', text(ours.certFile)),
  });
  const standby = await startPostgres(programs);
  await standby.stop();
  standby.addFile('data/standby.signal', '');
  await standby.start();
  const silent = net.createServer((socket) => socket.destroy());
  await once(silent.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void silent.close());
  // Nothing is accepted while a row is tried, as both clients block.
  const ports = { closed: await freePort(), silent: (silent.address() as net.AddressInfo).port };
  return { programs, ours, theirs, client, lists, primary, standby, ports };
}

function table({
  ours,
  theirs,
  client,
  lists,
  primary,
  standby,
  ports,
}: Awaited<ReturnType<typeof setScene>>): Row[] {
  const { port } = primary;
  const [P, S, CLOSED, SILENT] = [port, standby.port, ports.closed, ports.silent].map(
    (n) => `127.0.0.1:${n}`,
  );
  const at = (hosts: string, query = '', user = 'postgres') =>
    `${user}:${PASSWORD}@${hosts}/postgres?${query}`;
  const q = (query: string, user?: string) => at(P, query, user);
  const e = encodeURIComponent;
  const [CA, WRONG_CA] = [ours, theirs].map(({ certFile }) => `sslrootcert=${e(certFile)}`);
  const root = (authority: Authority) => ({ '.postgresql/root.crt': text(authority.certFile) });
  const identity = {
    '.postgresql/postgresql.crt': text(client.certFile),
    '.postgresql/postgresql.key': text(client.keyFile),
  };
  const named = `sslcert=${e(client.certFile)}&sslkey=${e(client.keyFile)}`;
  const sealedKey = createPrivateKey(text(client.keyFile)).export({
    type: 'pkcs8',
    format: 'pem',
    cipher: 'aes-128-cbc',
    passphrase: 'key',
  });
  const sealed = { files: { ...identity, '.postgresql/postgresql.key': String(sealedKey) } };
  const BY_CERT = `${TLS} by_cert@postgres /CN=by_cert`;
  const socket = `${e(primary.home)}:${port}`;
  const service = `# ours\n[other]\nport=1\n[app]\nhost=127.0.0.1\nport=${port}\nuser=postgres\npassword=${PASSWORD}\nsslmode=require\n`;
  const pgpass = {
    '.pgpass': `#*:*:*:*:no\n*:1:*:*:no\n127.0.0.1:${port}:*:odd:a\\:b\\\\c 100%\n*:*:*:*:no`,
  };
  const OFF = 'sslmode=disable';

  return [
    // The address
    [`odd:${e('a:b\\c 100%')}@${P}/${e('a/b c')}?${OFF}`, `${CLEAR} odd@a/b c`],
    [
      `?host=127.0.0.1&port=${port}&user=by_trust&dbname=template1&${OFF}`,
      `${CLEAR} by_trust@template1`,
    ],
    [q(`options=${e('-c my.mark=here')}&${OFF}`), `${CLEAR} postgres@postgres here`],
    [q(`${OFF}&sslmode=require`), TLS],
    [at('127.0.0.1:70000'), INVALID],
    [
      q(
        'keepalives=0&client_encoding=UTF8&gssencmode=disable&krbsrvname=x&sslcompression=0&sslsni=0&sslmode=require',
      ),
      TLS,
    ],

    // sslmode and the authorities
    [q('sslmode=allow'), CLEAR],
    [q('sslmode=allow', 'tls_only'), TLS],
    [q('sslmode=prefer'), TLS],
    [q('sslmode=prefer', 'clear_only'), CLEAR],
    [at(S, 'sslmode=prefer'), STANDBY],
    [at(S, 'sslmode=require'), DENIED],
    [at(S, 'requiressl=1'), DENIED],
    [at(S), DENIED, { env: { PGREQUIRESSL: '1' } }],
    [at(S, `${OFF}&ssl=true`), DENIED],
    [q('sslmode=require'), TLS, { files: root(ours) }],
    [q('sslmode=require'), DENIED, { files: root(theirs) }],
    [q('sslmode=require'), DENIED, { files: { '.postgresql/root.crt': '' } }],
    [q('sslmode=prefer'), CLEAR, { files: root(theirs) }],
    [q('sslmode=verify-ca'), INVALID],
    [q('sslmode=verify-ca'), TLS, { files: root(ours) }],
    [q('sslmode=verify-full'), TLS, { files: root(ours) }],
    [q('sslmode=verify-full'), DENIED],
    [
      q(`sslmode=verify-full&${WRONG_CA}`),
      DENIED,
      { files: root(ours), env: { NODE_TLS_REJECT_UNAUTHORIZED: '0' } },
    ],
    [q(''), TLS, { env: { PGSSLROOTCERT: ours.certFile } }],
    [at(`db.test:${port}`, `hostaddr=127.0.0.1&sslmode=verify-full&${CA}`), TLS],
    [at(`other.test:${port}`, `hostaddr=127.0.0.1&sslmode=verify-full&${CA}`), DENIED],
    [at(`other.test:${port}`, `hostaddr=127.0.0.1&sslmode=verify-ca&${CA}`), TLS],
    [q('sslrootcert=system'), TLS, { env: { SSL_CERT_FILE: ours.certFile } }],
    [q('sslrootcert=system'), DENIED, { files: root(ours) }],
    [
      at(`other.test:${port}`, 'hostaddr=127.0.0.1&sslrootcert=system'),
      DENIED,
      { env: { SSL_CERT_FILE: ours.certFile } },
    ],
    [q('sslrootcert=system&sslmode=require'), INVALID],

    // Revocation
    [q(`sslmode=verify-ca&${CA}&sslcrl=${e(lists.clean.file)}`), TLS],
    [q(`sslmode=verify-ca&${CA}&sslcrl=${e(lists.revoking.file)}`), DENIED],
    [q(`sslmode=verify-ca&${CA}&sslcrldir=${e(lists.clean.folder)}`), TLS],
    [q(`sslmode=verify-ca&${CA}`), DENIED, { env: { PGSSLCRLDIR: lists.revoking.folder } }],
    [
      q('sslmode=require'),
      DENIED,
      { files: { ...root(ours), '.postgresql/root.crl': text(lists.revoking.file) } },
    ],

    // The client's certificate
    [q(`sslmode=require&${named}`, 'by_cert'), BY_CERT],
    [q('sslmode=require', 'by_cert'), BY_CERT, { files: identity }],
    [q('sslmode=require', 'by_cert'), INVALID, { files: identity, mode: 0o644 }],
    [q('sslmode=require&sslcertmode=disable', 'by_cert'), DENIED, { files: identity }],
    [q('sslmode=require&sslpassword=key', 'by_cert'), BY_CERT, sealed],
    [q('sslmode=require&sslpassword=wrong', 'by_cert'), INVALID, sealed],

    // The handshake
    [q('sslmode=require&ssl_max_protocol_version=TLSv1.2'), 'primary TLSv1.2'],
    [q('ssl_min_protocol_version=tlsv1.3'), TLS],
    [q('ssl_min_protocol_version=TLSv1.3&ssl_max_protocol_version=TLSv1.2'), INVALID],
    [q('ssl_min_protocol_version=SSLv3'), INVALID],
    [q('sslmode=require&sslnegotiation=direct'), TLS],
    [q(`${OFF}&sslnegotiation=direct`), INVALID],
    [q('gssencmode=require'), INVALID],
    [q(`${OFF}&requirepeer=nobody`), CLEAR],

    // The login
    [q('channel_binding=require'), TLS],
    [q('channel_binding=prefer&sslmode=require', 'by_plain'), TLS],
    [q(`channel_binding=prefer&${OFF}`), CLEAR],
    [q(`channel_binding=require&${OFF}`), DENIED],
    [q('channel_binding=require', 'by_plain'), DENIED],
    [q('sslmode=require', 'by_trust'), DENIED, { env: { PGCHANNELBINDING: 'require' } }],
    [q('channel_binding=yes'), INVALID],
    [q(`require_auth=scram-sha-256&${OFF}`), CLEAR],
    [q('require_auth=scram-sha-256', 'by_md5'), DENIED],
    [q('require_auth=scram-sha-256', 'by_trust'), DENIED],
    [q(`require_auth=password,md5&${OFF}`, 'by_md5'), CLEAR],
    [q(`require_auth=password&${OFF}`, 'by_plain'), CLEAR],
    [q('', 'by_plain'), DENIED, { env: { PGREQUIREAUTH: '!password' } }],
    [q(`require_auth=!password&${OFF}`, 'by_trust'), CLEAR],
    [q('require_auth=!none', 'by_trust'), DENIED],
    [q('require_auth=none'), DENIED],
    [q('require_auth=md5,!password'), INVALID],
    [q('require_auth=md5,md5'), INVALID],

    // Files of passwords and services
    [`odd@${P}/postgres?${OFF}`, `${CLEAR} odd`, { files: pgpass }],
    [`odd@${P}/postgres?${OFF}`, DENIED, { files: pgpass, mode: 0o644 }],
    [`odd@${P}/postgres?passfile=absent`, DENIED, { files: pgpass }],
    [
      '?service=app',
      TLS,
      { files: { '.pg_service.conf': service }, env: { PGSSLMODE: 'disable' } },
    ],
    [`?${OFF}`, CLEAR, { files: { 'pg_service.conf': service }, env: { PGSERVICE: 'app' } }],
    [q('service=absent'), INVALID, { files: { '.pg_service.conf': service } }],

    // Unix sockets
    [at(socket, 'sslmode=require'), SOCKET],
    [at('', `host=${e(primary.home)}&port=${port}&sslmode=verify-full&sslrootcert=absent`), SOCKET],
    [at(socket, 'channel_binding=require'), DENIED],

    // Several hosts
    [at(`${CLOSED},${S},${P}`), STANDBY],
    [at(`${SILENT},${S}`, 'connect_timeout=1'), STANDBY],
    [at(`${CLOSED},${socket}`), SOCKET],
    [at(`${CLOSED},${CLOSED}`), AWAY],
    [at(`${S},${P}`, '', 'by_trust'), DENIED],
    [at(`${S},${P}`, `target_session_attrs=read-write&${OFF}`), CLEAR],
    [at(`${S},${P}`, OFF), CLEAR, { env: { PGTARGETSESSIONATTRS: 'primary' } }],
    [at(`${P},${S}`, 'target_session_attrs=read-only'), STANDBY],
    [at(`${P},${S}`, 'target_session_attrs=standby&load_balance_hosts=random'), STANDBY],
    [at(`${P},${S}`, 'target_session_attrs=prefer-standby'), STANDBY],
    [at(`${CLOSED},${P}`, `target_session_attrs=prefer-standby&${OFF}`), CLEAR],
    [at(S, 'target_session_attrs=read-write'), AWAY],
    [
      q(`target_session_attrs=read-write&options=${e('-c default_transaction_read_only=on')}`),
      AWAY,
    ],
    [q('target_session_attrs=writable'), INVALID],
    [at('', `host=127.0.0.1,127.0.0.1&port=${port},${port},${port}`), INVALID],

    // What we refuse, and psql takes
    [
      q('sslmode=require&sslcertmode=require', 'by_cert'),
      INVALID,
      { files: identity, psql: BY_CERT },
    ],
    [q('min_protocol_version=3.2'), INVALID, { psql: TLS }],
    [
      at(
        socket,
        `requirepeer=${spawnSync('id', ['-nu', String(fs.statSync(primary.home).uid)])
          .stdout.toString()
          .trim()}`,
      ),
      INVALID,
      { psql: SOCKET },
    ],
    [q('sslmode=require&sslrootcert=absent'), INVALID, { psql: TLS }],
    [q(`sslmode=verify-ca&${CA}&sslcrl=absent`), INVALID, { psql: TLS }],
    [q(`sslmode=require&sslcrl=${e(lists.revoking.file)}`), INVALID, { psql: TLS }],
    [q('dbname=template1'), INVALID, { psql: `${TLS} postgres@template1` }],
    [q('ssl=true'), DENIED, { psql: TLS }],
    [q(WRONG_CA), DENIED, { psql: CLEAR }],

    // What has always worked here
    [q(''), CLEAR, { psql: TLS }],
    [q('pgbouncer=true&schema=public&sslaccept=accept_invalid_certs'), CLEAR, FAILS],
    [q('sslMode=require'), INVALID],
    [q('sslmode=no-verify'), TLS, { files: root(theirs), ...FAILS }],
    [q('ssl=no-verify&uselibpqcompat=true'), TLS, FAILS],
    [q('sslmode=prefer&sslnegotiation=direct'), TLS, FAILS],
    [q(`options=-c+my.mark%3Dhere`), `${CLEAR} postgres@postgres here`, FAILS],
    [`odd:a:b\\c%20100%@${P}/postgres?`, `${CLEAR} odd`, FAILS],
  ];
}

function byPsql(programs: string, url: string) {
  const flags = ['--no-psqlrc', '--no-password', '-At', '-c', WHERE_AM_I];
  const { status, stdout, stderr } = spawnSync(
    path.join(programs, 'psql'),
    [...flags, url.replace(/\?$/, '')],
    { encoding: 'utf8' },
  );
  return status === 0 ? { outcome: stdout.trim() } : { outcome: 'fails', detail: stderr };
}

function byUs(url: string) {
  let database: Database | undefined;
  try {
    database = new Database(parseLocation(`${url}&store=app`), 0);
    return { outcome: database.query<{ place: string }>(WHERE_AM_I)[0].place };
  } catch (error) {
    expect(inspect(error)).not.toContain(PASSWORD);
    return { outcome: (error as { code: string }).code, detail: String(error) };
  } finally {
    database?.close();
  }
}

slowTest('each connection string leads where it leads psql', async () => {
  confineDefaults(scratch());
  const scene = await setScene();
  for (const [address, outcome, { env = {}, files = {}, mode = 0o600, psql } = {}] of table(
    scene,
  )) {
    const home = scratch();
    vi.unstubAllEnvs();
    confineDefaults(home);
    for (const [name, value] of Object.entries(env)) vi.stubEnv(name, value);
    fs.mkdirSync(path.join(home, '.postgresql'));
    for (const [name, contents] of Object.entries(files)) {
      fs.writeFileSync(path.join(home, name), contents);
      fs.chmodSync(path.join(home, name), mode);
    }

    const url = `postgres://${address}`;
    const [ours, theirs] = [byUs(url), byPsql(scene.programs, url)];
    const story = inspect({ url, env, files: Object.keys(files), ours, theirs });
    expect.soft(ours.outcome.slice(0, outcome.length), story).toBe(outcome);
    if (psql) expect.soft(theirs.outcome.slice(0, psql.length), story).toBe(psql);
    else expect.soft(theirs.outcome, story).toBe(ours.detail ? 'fails' : ours.outcome);
  }
});
