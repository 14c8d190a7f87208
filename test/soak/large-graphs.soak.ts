import { testLargeGraphs } from '../support/large-graphs.js';

testLargeGraphs(1_000_000);
