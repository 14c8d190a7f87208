/** Reads the files of a TLS connection, and decides as libpq does what is checked. */
import { X509Certificate } from 'node:crypto';
import { existsSync, readdirSync, readFileSync, statSync } from 'node:fs';
import net from 'node:net';
import path from 'node:path';
import tls from 'node:tls';
import { messageOf } from '../../base/errors.js';
import { adopted } from '../../thread/tls-defaults.js';
import { BAD_SETTINGS, Refusal } from '../driver-port.js';
import { isOptional, type TlsFile, type TlsSettings } from '../settings/tls-settings.js';
import { isOpenToOthers } from './password-file.js';

/** Debian and Alpine; Fedora; SUSE; macOS and the BSDs. */
const SYSTEM_BUNDLES = [
  '/etc/ssl/certs/ca-certificates.crt',
  '/etc/pki/tls/certs/ca-bundle.crt',
  '/etc/ssl/ca-bundle.pem',
  '/etc/ssl/cert.pem',
];

/** The names that `openssl rehash` gives. */
const [HASHED_CERTIFICATE, HASHED_LIST] = [/^[0-9a-f]{8}\.\d+$/, /^[0-9a-f]{8}\.r\d+$/];
const REVOCATION_LIST = /-----BEGIN X509 CRL-----[^-]+-----END X509 CRL-----/g;

export function tlsOptionsFor(host: string, settings: TlsSettings): tls.ConnectionOptions {
  try {
    const { mode, sendsName } = settings;
    const defaults = adopted(settings.defaults);
    const ca = mode === 'no-verify' ? undefined : authoritiesOf(settings);
    if (mode === 'verify-ca' && !ca) {
      throw new Error('sslmode=verify-ca needs sslrootcert, or the file ~/.postgresql/root.crt');
    }
    const isChecked = mode === 'verify-full' || ca !== undefined;
    return {
      secureContext: tls.createSecureContext({
        ...defaults,
        ...identityOf(settings),
        ca: ca ?? (isChecked ? defaults.ca : []),
        crl: revocationsOf(settings, isChecked),
      }),
      rejectUnauthorized: isChecked,
      checkServerIdentity: (_, certificate) =>
        mode === 'verify-full' ? checkName(host, certificate) : undefined,
      servername: sendsName && !net.isIP(host) ? host : undefined,
      ALPNProtocols: settings.isDirect ? ['postgresql'] : undefined,
    };
  } catch (error) {
    throw new Refusal(BAD_SETTINGS, `TLS cannot be set up (${messageOf(error)})`);
  }
}

/** libpq goes on without any file that is missing. If TLS is required, a named one must be there. */
function read(file: TlsFile | undefined, { mode }: TlsSettings): string | undefined {
  const isNeeded = file && ((file.isNamed && !isOptional(mode)) || existsSync(file.path));
  return isNeeded ? readFileSync(file.path, 'utf8') : undefined;
}

function readAll(folder: string, names: RegExp): string[] {
  const found = readdirSync(folder).filter((name) => names.test(name));
  const files = found.map((name) => path.join(folder, name)).filter((file) => existsSync(file));
  return files.map((file) => readFileSync(file, 'utf8'));
}

/** A list, as Node takes the empty text of an empty file to ask for its own authorities. */
function authoritiesOf(settings: TlsSettings): string[] | undefined {
  if (settings.authorities === 'system') return systemAuthorities(settings.defaults.ca);
  const text = read(settings.authorities, settings);
  return text === undefined ? undefined : [text];
}

/** Those that OpenSSL would find, and any that the application has added to Node's own. */
function systemAuthorities(ofApplication: string[] | undefined): string[] | undefined {
  const { SSL_CERT_FILE, SSL_CERT_DIR = '', NODE_EXTRA_CA_CERTS = '' } = process.env;
  const bundle = SSL_CERT_FILE || SYSTEM_BUNDLES.find((file) => existsSync(file));
  const folders = SSL_CERT_DIR.split(path.delimiter).filter((folder) => existsSync(folder));
  if (!bundle && folders.length === 0) return undefined;
  const files = [bundle ?? '', ofApplication ? '' : NODE_EXTRA_CA_CERTS];
  const bundled = new Set(tls.rootCertificates);
  return [
    ...files.filter((file) => existsSync(file)).map((file) => readFileSync(file, 'utf8')),
    ...folders.flatMap((folder) => readAll(folder, HASHED_CERTIFICATE)),
    ...(ofApplication ?? []).filter((certificate) => !bundled.has(certificate)),
  ];
}

/** One by one, as Node reads only the first list of a text. */
function revocationsOf(settings: TlsSettings, isChecked: boolean): string[] | undefined {
  const { revocations, revocationFolder, mode } = settings;
  if (!isChecked) {
    if (isOptional(mode) || !(revocations?.isNamed || revocationFolder)) return undefined;
    throw new Error('sslcrl and sslcrldir need sslrootcert, or sslmode=verify-full');
  }
  const text = read(revocations, settings);
  if (text === undefined && !revocationFolder) return undefined;
  const texts = [text, ...(revocationFolder ? readAll(revocationFolder, HASHED_LIST) : [])];
  const lists = texts.join('\n').match(REVOCATION_LIST);
  if (lists) return lists;
  throw new Error(`${revocationFolder ?? revocations!.path} has no revocation list in PEM`);
}

function identityOf(settings: TlsSettings): tls.SecureContextOptions {
  const { identity } = settings;
  const cert = read(identity?.cert, settings);
  if (!identity || cert === undefined) return {};
  const { path: file, isNamed } = identity.key;
  // libpq lets a group read a key that is root's.
  if (!isNamed && isOpenToOthers(file, statSync(file).uid === 0 ? 0o037 : 0o077)) {
    throw new Error(`the mode of ${file} must be 0600`);
  }
  return { cert, key: readFileSync(file), passphrase: identity.passphrase };
}

/** Unlike Node, libpq also finds an IP address among a certificate's host names. */
function checkName(host: string, certificate: tls.PeerCertificate): Error | undefined {
  const mismatch = tls.checkServerIdentity(host, certificate);
  if (!mismatch || !net.isIP(host)) return mismatch;
  const subject = certificate.subjectaltname?.includes('IP Address:') ? 'never' : 'always';
  const name = new X509Certificate(certificate.raw).checkHost(host, { subject, wildcards: false });
  return name === undefined ? mismatch : undefined;
}
