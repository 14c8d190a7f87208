export { openVolume } from './api/open-volume.js';
export type {
  Index,
  IndexKey,
  IndexOptions,
  ObjectHeader,
  RangeOptions,
  Transaction,
  Volume,
  VolumeOptions,
} from './api/types.js';
export { QuickStoreError, type ErrorCode } from './base/errors.js';
export type { VolumeStats } from './base/stats.js';
export type { Consistency, TlsOptions } from './base/storage-options.js';
export type { Finding, VerifyReport } from './base/verify-report.js';
