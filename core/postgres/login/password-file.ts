/** Reads `~/.pgpass`, whose lines are `host:port:database:user:password`. */
import { readFileSync, statSync } from 'node:fs';
import { NO_PASSWORD, Refusal } from '../driver-port.js';
import type { ConnectionSettings, Server } from '../settings/connection-settings.js';

const FIELD = String.raw`((?:\\.|[^:\\\r\n])*)`;
const LINE = RegExp(`^(?!#)${Array<string>(5).fill(FIELD).join(':')}`, 'gm');

/** To the file, a socket in the folder that libpq was built for is `localhost`. */
const USUAL_SOCKET_FOLDERS = ['/tmp', '/var/run/postgresql', '/run/postgresql'];

export function passwordFor(server: Server, settings: ConnectionSettings): string {
  const { password, passwordFile, database, user } = settings;
  if (password) return password;
  const hosts = [server.host, ...(USUAL_SOCKET_FOLDERS.includes(server.host) ? ['localhost'] : [])];
  const wanted = [hosts, [String(server.port)], [database], [user]];
  for (const [, ...fields] of textOf(passwordFile).matchAll(LINE)) {
    const plain = fields.map((field) => field.replace(/\\(.)/g, '$1'));
    if (wanted.every((names, i) => fields[i] === '*' || names.includes(plain[i]))) return plain[4];
  }
  throw noPassword(`there is none in the address, PGPASSWORD or ${passwordFile}`);
}

export function isOpenToOthers(file: string, forbiddenModes = 0o077): boolean {
  return process.platform !== 'win32' && (statSync(file).mode & forbiddenModes) !== 0;
}

function textOf(file: string): string {
  let text: string;
  try {
    text = readFileSync(file, 'utf8');
  } catch {
    return '';
  }
  if (text && isOpenToOthers(file)) throw noPassword(`${file} is not used unless its mode is 0600`);
  return text;
}

function noPassword(reason: string): Refusal {
  return new Refusal(NO_PASSWORD, `the server asks for a password, and ${reason}`);
}
