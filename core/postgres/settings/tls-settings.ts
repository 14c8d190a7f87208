/** What the parameters ask of TLS. The files that they name are read for each new connection. */
import type { SecureVersion } from 'node:tls';
import { tlsDefaults, type TlsDefaults } from '../../thread/tls-defaults.js';
import { badSetting, userFile, type Parameters } from './parameters.js';

/** `no-verify` is from `pg`. It is `require`, whatever authorities there are. */
const SSL_MODES = [
  ...['disable', 'allow', 'prefer'],
  ...['require', 'no-verify', 'verify-ca', 'verify-full'],
] as const;
type SslMode = (typeof SSL_MODES)[number];

/** With no `sslmode` there is no TLS, unless one of these is given. */
const ASK_FOR_TLS = [
  ...['sslrootcert', 'sslcert', 'sslkey', 'sslcrl', 'sslcrldir', 'sslpassword'],
  ...['ssl_min_protocol_version', 'ssl_max_protocol_version'],
];

const VERSIONS: readonly SecureVersion[] = ['TLSv1', 'TLSv1.1', 'TLSv1.2', 'TLSv1.3'];

export interface TlsFile {
  readonly path: string;
  /** A parameter names it. Otherwise it is one of those in `~/.postgresql`. */
  readonly isNamed: boolean;
}

export interface TlsSettings {
  readonly mode: Exclude<SslMode, 'disable'>;
  /** The handshake comes first, without asking the server whether it has TLS. */
  readonly isDirect: boolean;
  readonly sendsName: boolean;
  readonly authorities: TlsFile | 'system';
  readonly revocations: TlsFile | undefined;
  readonly revocationFolder: string | undefined;
  readonly identity:
    | { readonly cert: TlsFile; readonly key: TlsFile; readonly passphrase: string | undefined }
    | undefined;
  readonly defaults: TlsDefaults;
}

export function isOptional(mode: SslMode): boolean {
  return mode === 'disable' || mode === 'allow' || mode === 'prefer';
}

export function tlsSettingsOf(parameters: Parameters): TlsSettings | undefined {
  const isDirect = parameters.oneOf('sslnegotiation', ['postgres', 'direct']) === 'direct';
  const mode = modeOf(parameters, isDirect);
  const isSystem = parameters.get('sslrootcert') === 'system';
  if (isSystem && mode !== 'verify-full') {
    throw badSetting('sslrootcert=system needs sslmode=verify-full');
  }
  const certMode = parameters.oneOf('sslcertmode', ['disable', 'allow', 'require']);
  if (certMode === 'require') {
    throw badSetting('sslcertmode=require cannot be honoured, as Node does not tell what it sent');
  }
  const least = versionOf(parameters, 'ssl_min_protocol_version');
  const most = versionOf(parameters, 'ssl_max_protocol_version');
  if (most && most < (least ?? 'TLSv1.2')) {
    throw badSetting('ssl_max_protocol_version is below ssl_min_protocol_version');
  }
  if (mode === 'disable') return undefined;

  const file = (name: string, usual: string): TlsFile => {
    const named = parameters.get(name);
    return { path: named ?? userFile(`.postgresql/${usual}`), isNamed: named !== undefined };
  };
  const identity = {
    cert: file('sslcert', 'postgresql.crt'),
    key: file('sslkey', 'postgresql.key'),
    passphrase: parameters.get('sslpassword'),
  };
  const revocationFolder = parameters.get('sslcrldir');
  const revocations = file('sslcrl', 'root.crl');
  const { minVersion, maxVersion, ...defaults } = tlsDefaults();
  return {
    ...{ mode, isDirect, revocationFolder },
    sendsName: (parameters.get('sslsni') ?? '1').startsWith('1'),
    authorities: isSystem ? 'system' : file('sslrootcert', 'root.crt'),
    revocations: revocations.isNamed || !revocationFolder ? revocations : undefined,
    identity: certMode === 'disable' ? undefined : identity,
    defaults: { ...defaults, minVersion: least ?? minVersion, maxVersion: most ?? maxVersion },
  };
}

function modeOf(parameters: Parameters, isDirect: boolean): SslMode {
  const { inAddress } = parameters;
  const ssl = parameters.oneOf('ssl', ['true', '1', 'no-verify', 'false', '0']);
  const hasSsl = ssl === 'true' || ssl === '1' || ssl === 'no-verify';
  const requiresSsl = parameters.get('requiressl')?.startsWith('1');
  const mode = parameters.oneOf('sslmode', SSL_MODES);
  if (mode === 'disable' && isDirect) throw badSetting('sslnegotiation=direct needs TLS');
  if (mode) {
    // These are other words for an sslmode, and the last in the address counts.
    const names = [...inAddress.keys()];
    const isLater = (name: string): boolean => names.indexOf(name) > names.indexOf('sslmode');
    const isAsked = (hasSsl && isLater('ssl')) || (requiresSsl && isLater('requiressl'));
    return isOptional(mode) && (isAsked || isDirect) ? 'require' : mode;
  }
  if (parameters.get('sslrootcert') === 'system') return 'verify-full';
  // These mean less to libpq than to `pg`, and the stricter meaning holds.
  if (['sslrootcert', 'sslcert', 'sslkey'].some((name) => inAddress.has(name)))
    return 'verify-full';
  if (ssl === 'no-verify') return ssl;
  if (hasSsl || isDirect) return 'verify-full';
  if (requiresSsl) return 'require';
  const bindsChannel = (parameters.get('channel_binding') ?? 'disable') !== 'disable';
  return !ssl && (bindsChannel || ASK_FOR_TLS.some((name) => parameters.get(name)))
    ? 'prefer'
    : 'disable';
}

function versionOf(parameters: Parameters, name: string): SecureVersion | undefined {
  const text = parameters.get(name)?.toLowerCase();
  return (
    VERSIONS.find((version) => version.toLowerCase() === text) ?? parameters.oneOf(name, VERSIONS)
  );
}
