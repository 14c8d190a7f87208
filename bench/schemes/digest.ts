import { createHash } from 'node:crypto';
import {
  connect,
  PAGE_BYTES,
  PAGE_HEADER_BYTES,
  readOptions,
  STORAGE_RULES,
  withService,
  type StorageOptions,
} from '../../core/tools.js';
import { dumpStore } from '../../quickstore/tools.js';

/** Equal pages mean equal data, and are far quicker to read. Equal data may lie in other pages. */
export type DigestOf = 'pages' | 'data';

/** Of a store that is closed. */
export function digestOf(directory: string, what: DigestOf): string {
  const hash = createHash('sha256');
  const settings = readOptions<StorageOptions>({ readOnly: true }, STORAGE_RULES);
  withService(connect(directory, settings), (service) => {
    if (what === 'data') return dumpStore(service, {}, (line) => hash.update(`${line}\n`));
    const bytes = new Uint8Array(PAGE_BYTES);
    service.begin('snapshot');
    for (const page of service.allocatedPages()) {
      service.fetch(page, bytes);
      hash.update(`${page}:`).update(bytes.subarray(PAGE_HEADER_BYTES));
    }
    service.abort();
  });
  return hash.digest('hex');
}
