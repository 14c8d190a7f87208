import { startPostgres } from '../support/postgres.js';
import { sweepEveryDepth } from './harness/sweep-tests.js';

sweepEveryDepth(async () => (await startPostgres()).url());
