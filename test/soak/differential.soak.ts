import { test } from 'vitest';
import { runDifferential } from '../support/differential.js';

test.each(Array.from({ length: 1500 }, (_, i) => 1000 + i))('a random program (SEED=%i)', (seed) =>
  runDifferential(seed),
);
