// Runs the crash test on the scheme in sectors.ts.
import { checkScheme } from 'quickstore/recovery';
import sectors from './sectors.js';

const { ok, failures } = await checkScheme(sectors);
for (const { seed, message } of failures) console.log(`seed ${seed}: ${message}`);
console.log(ok ? 'It passes.' : 'It fails.');
