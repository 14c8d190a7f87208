/**
 * Every released test of public behaviour that today's code does not pass as it stands. Each is run
 * twice: as released it must fail, and as amended here it must pass. suite/amend.ts has the kinds.
 */
import type { Exception } from './suite/amend.js';

export const EXCEPTIONS: Exception[] = [
  {
    file: 'test/package/contract.test.ts',
    test: 'the entries export these values, and no others',
    kind: 'an exact list has gained',
    reason: 'The main entry also exports openStore.',
  },
  {
    file: 'test/package/surface.test.ts',
    test: 'the API is that of its snapshot',
    kind: 'an exact list has gained',
    reason: 'It has gained openStore, and the option freezeOriginals.',
  },
];
