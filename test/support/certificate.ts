import fs from 'node:fs';
import path from 'node:path';
import { generate } from 'selfsigned';
import { scratch } from './stores.js';

export async function selfSigned(name: string) {
  const { cert, private: key } = await generate([{ name: 'commonName', value: name }], {
    keyType: 'ec',
    algorithm: 'sha256',
  });
  const [certFile, keyFile] = ['cert.pem', 'key.pem'].map((file) => path.join(scratch(), file));
  fs.writeFileSync(certFile, cert);
  fs.writeFileSync(keyFile, key);
  return { cert, certFile, keyFile };
}
