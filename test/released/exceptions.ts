/**
 * Every released test of public behaviour that today's code does not pass as it stands. Each is run
 * twice: as released it must fail, and as amended here it must pass. suite/amend.ts has the kinds.
 */
import type { Exception } from './suite/amend.js';

export const EXCEPTIONS: Exception[] = [];
