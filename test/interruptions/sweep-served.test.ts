import { startServer } from '../support/servers.js';
import { sweepEveryDepth } from './harness/sweep-tests.js';

sweepEveryDepth(async () => (await startServer()).url);
