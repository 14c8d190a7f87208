import { test } from 'vitest';
import { runDifferential } from '../support/differential.js';
import { sampled } from '../support/soak.js';

const { SEED } = process.env;

test.each(SEED ? [Number(SEED)] : sampled([...Array(30).keys()], 3))(
  'a random program does the same to plain and stored objects (SEED=%i)',
  (seed) => runDifferential(seed),
);
