/** What the command line and the benchmarks use beyond the public API. It is not an entry point. */
export { switchOffUpdateHooks } from './binding/hooks/sites.js';
export { Browser, type Exported } from './browse/browser.js';
export { openWithoutClasses } from './browse/without-classes.js';
export { badLine } from './jsonl/line-reader.js';
export { MAX_LINE_BYTES } from './jsonl/format.js';
export { compactStore, dumpStore, loadStore } from './dump/moving.js';
export { readHistory } from './inspect/history.js';
export type { Change } from './jsonl/history-types.js';
export { describeStore, type StoreInfo } from './inspect/info.js';
export { select } from './inspect/select.js';
export type { Tree } from './inspect/tree.js';
export { verifyLocation, verifyService } from './verify/verify.js';
