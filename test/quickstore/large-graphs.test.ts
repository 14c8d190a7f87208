import { testLargeGraphs } from '../support/large-graphs.js';

testLargeGraphs(200_000);
