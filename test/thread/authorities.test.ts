/** Whom the application trusts, its threads trust too: the link to a page server, and PostgreSQL's driver. */
import { spawnSync } from 'node:child_process';
import fs from 'node:fs';
import { expect } from 'vitest';
import { requireNode24 } from '../../scripts/node-24.js';
import { Authority } from '../support/authority.js';
import { confineDefaults, startPostgres } from '../support/postgres.js';
import { startServer } from '../support/servers.js';
import { slowTest } from '../support/soak.js';
import { PROJECT, scratch } from '../support/stores.js';

slowTest("Node's defaults for TLS apply in each thread", async () => {
  confineDefaults(scratch());
  const authority = new Authority('ours');
  const { certFile, keyFile } = authority.issue('server', 'IP:127.0.0.1');
  const server = await startServer({
    flags: ['--host', '127.0.0.1', '--tls-cert', certFile, '--tls-key', keyFile],
    env: { NODE_OPTIONS: '--tls-max-v1.2' },
  });
  const postgres = await startPostgres();
  await postgres.stop();
  await postgres.start({
    ssl: 'on',
    ssl_max_protocol_version: 'TLSv1.2',
    ssl_cert_file: postgres.addFile('cert.pem', fs.readFileSync(certFile)),
    ssl_key_file: postgres.addFile('key.pem', fs.readFileSync(keyFile)),
  });
  const urls = [server.url, `${postgres.url()}&sslmode=verify-full`];

  const node24 = requireNode24();
  const opened = (env: object, flags: string[] = [], before = '', node = node24) => {
    const source = `import { open } from './dist/quickstore/index.js';
      import tls from 'node:tls';
      ${before}
      const outcome = (url) => { try { open(url).close(); return 'opens'; } catch ({ code }) { return code; } };
      console.log(${JSON.stringify(urls)}.map(outcome).join());`;
    const { stdout, stderr } = spawnSync(node, [...flags, '--input-type=module', '-e', source], {
      cwd: PROJECT,
      env: { ...process.env, ...env },
      encoding: 'utf8',
    });
    return stdout.trim() || stderr;
  };
  const [OPENS, REFUSED] = ['opens,opens', 'UNAUTHORIZED,UNAUTHORIZED'];
  const system = { SSL_CERT_FILE: authority.certFile, SSL_CERT_DIR: scratch() };
  const extra = { NODE_EXTRA_CA_CERTS: authority.certFile };
  const pem = JSON.stringify(fs.readFileSync(authority.certFile, 'utf8'));

  expect(opened(system, ['--use-bundled-ca'])).toBe(REFUSED);
  expect(opened(system, ['--use-bundled-ca', '--use-system-ca'])).toBe(OPENS);
  expect(opened({ ...system, NODE_OPTIONS: '--use-system-ca' })).toBe(OPENS);
  expect(opened({ ...system, NODE_USE_SYSTEM_CA: '1' })).toBe(OPENS);
  expect(opened({ ...system, NODE_OPTIONS: '--use-openssl-ca' })).toBe(OPENS);
  expect(opened({}, [], `tls.setDefaultCACertificates([${pem}]);`)).toBe(OPENS);
  expect(opened(extra, [], 'tls.setDefaultCACertificates([]);')).toBe(REFUSED);
  expect(opened(extra, [], '', process.execPath)).toBe(OPENS);
  expect(opened(extra, ['--tls-min-v1.3'], '', process.execPath)).toBe('DISCONNECTED,UNAUTHORIZED');

  urls.splice(0, 2, `${postgres.url()}&sslrootcert=system`);
  expect(opened({}, [], `tls.setDefaultCACertificates([${pem}]);`)).toBe('opens');
  expect(opened(extra, [], '', process.execPath)).toBe('opens');
});
