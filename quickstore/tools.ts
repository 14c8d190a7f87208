/** What the command line and the benchmarks use beyond the public API. It is not an entry point. */
export { BLOCK_SIZES, RECOVERY_SCHEMES } from './store/options.js';
export { verifyLocation } from './verify/verify.js';
