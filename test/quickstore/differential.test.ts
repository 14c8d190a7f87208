import { test } from 'vitest';
import { runDifferential } from '../support/differential.js';

const { SEED } = process.env;

test.each(SEED ? [Number(SEED)] : [...Array(30).keys()])(
  'a random program does the same to plain and stored objects (SEED=%i)',
  (seed) => runDifferential(seed),
);
