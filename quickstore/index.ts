export { QuickStoreError, type ErrorCode } from '../core/base/errors.js';
export type { Finding, VerifyReport } from '../core/base/verify-report.js';
export { field, persistent, transient } from './schema/decorators.js';
export { define, type Definition } from './schema/define.js';
export type { FieldOptions } from './schema/declarations.js';
export { t, type Class, type Type } from './schema/types.js';
export { open } from './store/open.js';
export type { OpenOptions, RecoveryScheme, TransactionOptions } from './store/options.js';
export type { Fields, Placing, Store, StoreStats } from './store/store.js';
