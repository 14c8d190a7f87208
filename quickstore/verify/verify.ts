import { hasCode } from '../../core/base/errors.js';
import { readOptions } from '../../core/base/options.js';
import { STORAGE_RULES, type StorageOptions } from '../../core/base/storage-options.js';
import type { VerifyReport } from '../../core/base/verify-report.js';
import { connect } from '../../core/connect.js';
import type { PageService } from '../../core/page/page-service.js';
import { checkStorage } from '../../core/storage/verify/check-storage.js';
import { Inspection } from '../../core/storage/verify/inspection.js';
import { checkObjects } from './check-objects.js';

const LOOKING = { create: false, readOnly: true, serverCacheMb: 8 };

export function verifyService(service: PageService): VerifyReport {
  return Inspection.run(service, (inspection) => {
    checkStorage(inspection);
    checkObjects(inspection);
  });
}

/** Verifies a store that is not open. Damage that keeps it from opening is its one problem. */
export function verifyLocation(location: string, options?: StorageOptions): VerifyReport {
  let service: PageService | undefined;
  try {
    service = connect(location, readOptions({ ...options, ...LOOKING }, STORAGE_RULES));
    return verifyService(service);
  } catch (error) {
    if (!hasCode(error, 'CORRUPT')) throw error;
    return { ok: false, problems: [{ message: error.message }], warnings: [] };
  } finally {
    service?.close();
  }
}
