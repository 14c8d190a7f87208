/** A certificate authority in a folder of its own, run by the `openssl` program. */
import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import path from 'node:path';
import { scratch } from './stores.js';

const NEW_KEY = ['-newkey', 'ec', '-pkeyopt', 'ec_paramgen_curve:prime256v1', '-nodes'];
const CONFIG = `[req]
distinguished_name = req
[ca]
default_ca = ca
database = revoked.txt
certificate = ca.crt
private_key = ca.key
default_md = sha256
default_crl_days = 2`;

export class Authority {
  readonly folder = scratch();
  readonly certFile = path.join(this.folder, 'ca.crt');

  constructor(name: string) {
    fs.writeFileSync(path.join(this.folder, 'openssl.cnf'), CONFIG);
    fs.writeFileSync(path.join(this.folder, 'revoked.txt'), '');
    this.make('ca', name, '-addext', 'basicConstraints=critical,CA:true');
  }

  issue(name: string, otherNames?: string) {
    const extension = otherNames ? ['-addext', `subjectAltName=${otherNames}`] : [];
    return this.make(name, name, '-CA', 'ca.crt', '-CAkey', 'ca.key', ...extension);
  }

  /** Returns a folder as `openssl rehash` would leave it, and its one list. */
  revocationList(revoked?: { certFile: string }) {
    if (revoked) this.openssl('ca', '-config', 'openssl.cnf', '-revoke', revoked.certFile);
    const folder = scratch();
    const hash = this.openssl('x509', '-in', 'ca.crt', '-noout', '-hash').trim();
    const file = path.join(folder, `${hash}.r0`);
    this.openssl('ca', '-config', 'openssl.cnf', '-gencrl', '-out', file);
    return { folder, file };
  }

  private make(file: string, name: string, ...flags: string[]) {
    const [certFile, keyFile] = ['crt', 'key'].map((end) =>
      path.join(this.folder, `${file}.${end}`),
    );
    const request = ['req', '-config', 'openssl.cnf', '-x509', '-subj', `/CN=${name}`, ...NEW_KEY];
    this.openssl(...request, '-days', '2', '-out', certFile, '-keyout', keyFile, ...flags);
    return { certFile, keyFile };
  }

  private openssl(...args: string[]) {
    return execFileSync('openssl', args, { cwd: this.folder, encoding: 'utf8', stdio: 'pipe' });
  }
}
