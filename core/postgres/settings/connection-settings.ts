/**
 * Checks libpq's parameters, and turns them into what the driver's thread needs. One that bears on
 * security is honoured or refused, and never ignored.
 */
import path from 'node:path';
import { MAX_TIMEOUT_MS } from '../../base/storage-options.js';
import { account, badSetting, Parameters, userFile } from './parameters.js';
import { tlsSettingsOf, type TlsSettings } from './tls-settings.js';

const DEFAULT_PORT = 5432;
const CONNECT_TIMEOUT_MS = 10_000;
const KEEP_ALIVE_MS = 10_000;

const METHODS = ['password', 'md5', 'gss', 'sspi', 'scram-sha-256', 'oauth', 'none'] as const;
export type LoginMethod = (typeof METHODS)[number];

const TARGETS = ['any', 'read-write', 'read-only', 'primary', 'standby', 'prefer-standby'] as const;
export type Target = (typeof TARGETS)[number];

/** They go to `pg` as they are. The last four are its own. */
const FOR_THE_SESSION = [
  ...['options', 'application_name', 'fallback_application_name', 'replication'],
  ...['statement_timeout', 'lock_timeout', 'idle_in_transaction_session_timeout', 'query_timeout'],
];

export interface Server {
  /** What its certificate and the password file call it, or the folder of its Unix socket. */
  readonly host: string;
  /** What is dialled. */
  readonly address: string;
  readonly port: number;
  readonly isUnixSocket: boolean;
}

export interface LoginRules {
  readonly methods: readonly LoginMethod[];
  readonly channelBinding: 'disable' | 'prefer' | 'require';
}

export interface ConnectionSettings extends LoginRules {
  readonly servers: readonly Server[];
  readonly target: Target;
  readonly isOrderRandom: boolean;
  readonly user: string;
  readonly database: string;
  readonly password: string | undefined;
  readonly passwordFile: string;
  readonly tls: TlsSettings | undefined;
  /** For each server. */
  readonly connectTimeoutMs: number;
  readonly keepAliveMs: number | undefined;
  readonly session: Readonly<Record<string, string | undefined>>;
}

export function connectionSettingsOf(inAddress: ReadonlyMap<string, string>): ConnectionSettings {
  const parameters = new Parameters(inAddress);
  const servers = serversOf(parameters);
  refuseWhatCannotBeHonoured(parameters, servers);
  const { USER, USERNAME } = process.env;
  const user = parameters.get('user') || USER || USERNAME || account()?.username;
  if (!user) throw badSetting('No user is named');
  const keepAliveMs = millisecondsOf(parameters.get('keepalives_idle')) ?? KEEP_ALIVE_MS;
  return {
    servers,
    target: parameters.oneOf('target_session_attrs', TARGETS) ?? 'any',
    isOrderRandom: parameters.oneOf('load_balance_hosts', ['disable', 'random']) === 'random',
    user,
    database: parameters.get('dbname') ?? user,
    password: parameters.get('password'),
    passwordFile: parameters.get('passfile') ?? userFile('.pgpass', 'pgpass.conf'),
    methods: methodsOf(parameters.list('require_auth')),
    channelBinding:
      parameters.oneOf('channel_binding', ['disable', 'prefer', 'require']) ?? 'disable',
    tls: tlsSettingsOf(parameters),
    connectTimeoutMs: millisecondsOf(parameters.get('connect_timeout')) ?? CONNECT_TIMEOUT_MS,
    keepAliveMs: parameters.get('keepalives') === '0' ? undefined : keepAliveMs,
    session: {
      ...Object.fromEntries(FOR_THE_SESSION.map((name) => [name, parameters.get(name)])),
      fallback_application_name: parameters.get('fallback_application_name') ?? 'quickstore',
    },
  };
}

function serversOf(parameters: Parameters): Server[] {
  const [hosts, addresses, ports] = ['host', 'hostaddr', 'port'].map((name) =>
    parameters.list(name),
  );
  const length = addresses.length || hosts.length || 1;
  if (hosts.length > 0 && hosts.length !== length) {
    throw badSetting('host and hostaddr must list as many servers as each other');
  }
  if (ports.length > 1 && ports.length !== length) {
    throw badSetting('There must be one port, or one for each host');
  }
  return Array.from({ length }, (_, index) => {
    const port = Number(ports[ports.length > 1 ? index : 0] || DEFAULT_PORT);
    if (!Number.isInteger(port) || port < 1 || port > 65_535) {
      throw badSetting('A port is a number from 1 to 65535');
    }
    const host = hosts[index] || addresses[index] || 'localhost';
    const address = addresses[index] || host;
    if (addresses[index] && !process.getBuiltinModule('node:net').isIP(address)) {
      throw badSetting('hostaddr must be an IP address');
    }
    if (address.startsWith('@')) throw badSetting('An abstract Unix socket cannot be reached');
    return { host, address, port, isUnixSocket: path.isAbsolute(address) };
  });
}

function refuseWhatCannotBeHonoured(parameters: Parameters, servers: readonly Server[]): void {
  const refuse = (setting: string, reason: string): never => {
    throw badSetting(`${setting} cannot be honoured, as ${reason}`);
  };
  if (parameters.oneOf('gssencmode', ['disable', 'prefer', 'require']) === 'require') {
    refuse('gssencmode=require', 'there is no GSSAPI');
  }
  if (parameters.get('requirepeer') && servers.some(({ isUnixSocket }) => isUnixSocket)) {
    refuse('requirepeer', 'Node cannot tell who is at the other end of a socket');
  }
  if ((parameters.get('min_protocol_version') ?? '3.0') !== '3.0') {
    refuse('min_protocol_version', 'pg speaks version 3.0');
  }
  for (const name of ['scram_client_key', 'scram_server_key']) {
    if (parameters.get(name)) refuse(name, 'pg logs in only with a password');
  }
}

/** `require_auth` lists the methods that a server may ask for, or with `!` those that it may not. */
function methodsOf(listed: readonly string[]): LoginMethod[] {
  const isNegated = listed.every((item) => item.startsWith('!'));
  const names = listed.map((item) => (isNegated ? item.slice(1) : item));
  const known = METHODS.filter((method) => names.includes(method));
  if (known.length === names.length) {
    return METHODS.filter((method) => known.includes(method) !== isNegated);
  }
  throw badSetting(
    `require_auth lists some of ${METHODS.join(', ')}, once each, and all or none after a !`,
  );
}

/** To libpq, 0 is for ever. Here it is the default, as the application is blocked meanwhile. */
function millisecondsOf(seconds: string | undefined): number | undefined {
  return Number(seconds) > 0 ? Math.min(1000 * Number(seconds), MAX_TIMEOUT_MS) : undefined;
}
