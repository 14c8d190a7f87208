/**
 * Gathers libpq's parameters as it does: from the address, then from a service file, then from the
 * `PG` variables. No message quotes a value, as a mistake may have put a password in any of them.
 */
import { existsSync, readFileSync } from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { messageOf, QuickStoreError } from '../../base/errors.js';

/** Those that have a variable, or whose names could be taken for a misspelt security setting. */
const VARIABLES: Readonly<Record<string, string | null>> = {
  host: 'PGHOST',
  hostaddr: 'PGHOSTADDR',
  port: 'PGPORT',
  dbname: 'PGDATABASE',
  user: 'PGUSER',
  password: 'PGPASSWORD',
  passfile: 'PGPASSFILE',
  options: 'PGOPTIONS',
  application_name: 'PGAPPNAME',
  connect_timeout: 'PGCONNECT_TIMEOUT',
  target_session_attrs: 'PGTARGETSESSIONATTRS',
  load_balance_hosts: 'PGLOADBALANCEHOSTS',
  require_auth: 'PGREQUIREAUTH',
  channel_binding: 'PGCHANNELBINDING',
  sslmode: 'PGSSLMODE',
  requiressl: 'PGREQUIRESSL',
  sslnegotiation: 'PGSSLNEGOTIATION',
  sslrootcert: 'PGSSLROOTCERT',
  sslcrl: 'PGSSLCRL',
  sslcrldir: 'PGSSLCRLDIR',
  sslcert: 'PGSSLCERT',
  sslkey: 'PGSSLKEY',
  sslcertmode: 'PGSSLCERTMODE',
  sslsni: 'PGSSLSNI',
  ssl_min_protocol_version: 'PGSSLMINPROTOCOLVERSION',
  ssl_max_protocol_version: 'PGSSLMAXPROTOCOLVERSION',
  sslpassword: null,
  ssl: null,
  // Some or all of their values are refused.
  gssencmode: 'PGGSSENCMODE',
  requirepeer: 'PGREQUIREPEER',
  min_protocol_version: 'PGMINPROTOCOLVERSION',
  scram_client_key: null,
  scram_server_key: null,
  // They have no effect, as they tune or debug what is never used.
  sslcompression: null,
  sslkeylogfile: null,
  krbsrvname: null,
  gsslib: null,
  gssdelegation: null,
  oauth_issuer: null,
  oauth_client_id: null,
  oauth_client_secret: null,
  oauth_scope: null,
};

/** Other tools add parameters of their own to an address, which are let by unless they look like this. */
const ABOUT_SECURITY = /ssl|tls|gss|krb|auth|cert|scram|binding|require|encrypt/i;
/** Prisma's, which asks for no more than `sslmode` does. */
const HARMLESS = 'sslaccept=accept_invalid_certs';

export class Parameters {
  private readonly values: Map<string, string>;

  constructor(readonly inAddress: ReadonlyMap<string, string>) {
    const fromVariables = Object.entries(VARIABLES).map(
      ([name, variable]) => [name, (variable && process.env[variable]) ?? ''] as const,
    );
    const service = inAddress.get('service') ?? process.env.PGSERVICE;
    const all = [...fromVariables, ...(service ? readService(service) : []), ...inAddress];
    this.values = new Map(all.filter(([, value]) => value));
    for (const [name, value] of this.values) {
      const shown = /^[a-z_.-]+$/i.test(name) ? name : 'A parameter';
      if (value.includes('\0')) throw badSetting(`${shown} has a NUL in it`);
      if (!(name in VARIABLES) && ABOUT_SECURITY.test(name) && `${name}=${value}` !== HARMLESS) {
        throw badSetting(`${shown} looks like a security setting, but PostgreSQL has no such one`);
      }
    }
  }

  get(name: string): string | undefined {
    return this.values.get(name);
  }

  oneOf<const Choice extends string>(name: string, choices: readonly Choice[]): Choice | undefined {
    const value = this.get(name) as Choice | undefined;
    if (value === undefined || choices.includes(value)) return value;
    throw badSetting(`${name} must be one of ${choices.join(', ')}`);
  }

  list(name: string): string[] {
    return this.get(name)?.split(',') ?? [];
  }
}

/** Where libpq looks for one of the user's files. On Windows its name differs. */
export function userFile(name: string, nameOnWindows = path.basename(name)): string {
  if (process.platform === 'win32') {
    return path.join(process.env.APPDATA ?? '', 'postgresql', nameOnWindows);
  }
  return path.join(process.env.HOME || account()?.homedir || os.devNull, name);
}

/** A container's user may have none. */
export function account(): os.UserInfo<string> | undefined {
  try {
    return os.userInfo();
  } catch {
    return undefined;
  }
}

/** In the order of rising precedence: in a service, the first line for a parameter counts. */
function readService(service: string): (readonly [string, string])[] {
  const { PGSERVICEFILE, PGSYSCONFDIR = '/etc/postgresql-common' } = process.env;
  const usual = [userFile('.pg_service.conf'), path.join(PGSYSCONFDIR, 'pg_service.conf')];
  const files = [PGSERVICEFILE || usual[0], usual[1]];
  for (const file of files.filter((file) => file === PGSERVICEFILE || existsSync(file))) {
    const lines = linesOf(file);
    const start = lines.findIndex((line) => line.startsWith(`[${service}]`));
    if (start < 0) continue;
    const end = lines.findIndex((line, index) => index > start && line.startsWith('['));
    return lines
      .slice(start + 1, end < 0 ? undefined : end)
      .map((line) => {
        const [, name, value] = /^(\w+)=(.*)/.exec(line) ?? [];
        if (name && name !== 'service') return [name, value] as const;
        throw badSetting(`Each line of a service in ${file} must be name=value, naming no service`);
      })
      .reverse();
  }
  throw badSetting(`The service is not defined in ${files.join(' or ')}`);
}

function linesOf(file: string): string[] {
  try {
    const lines = readFileSync(file, 'utf8').split('\n');
    return lines.map((line) => line.trim()).filter((line) => /^[^#]/.test(line));
  } catch (error) {
    throw badSetting(`The service file cannot be read (${messageOf(error)})`);
  }
}

export function badSetting(problem: string): QuickStoreError {
  return new QuickStoreError(
    'INVALID_OPTION',
    `${problem}. Check the address and the PG variables.`,
  );
}
