import { hasCode } from '../../core/base/errors.js';
import type { VerifyReport } from '../../core/base/verify-report.js';
import { connect } from '../../core/connect.js';
import type { PageService } from '../../core/page/page-service.js';
import { checkStorage } from '../../core/storage/verify/check-storage.js';
import { Inspection } from '../../core/storage/verify/inspection.js';
import { checkObjects } from './check-objects.js';

export function verifyService(service: PageService): VerifyReport {
  return Inspection.run(service, (inspection) => {
    checkStorage(inspection);
    checkObjects(inspection);
  });
}

/** Verifies a store that is not open. Damage that keeps it from opening is its one problem. */
export function verifyLocation(location: string): VerifyReport {
  let service: PageService | undefined;
  try {
    service = connect(location, { create: false, readOnly: true, serverCacheMb: 8 });
    return verifyService(service);
  } catch (error) {
    if (!hasCode(error, 'CORRUPT')) throw error;
    return { ok: false, problems: [{ message: error.message }], warnings: [] };
  } finally {
    service?.close();
  }
}
