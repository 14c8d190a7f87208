import path from 'node:path';
import { test } from 'vitest';
import { scratch } from '../support/stores.js';
import { sweep, sweepEveryDepth } from './harness/sweep-tests.js';

const inDirectory = () => path.join(scratch(), 'swept.qs');

test('an overflow leaves the store right, at a sample of depths', () =>
  sweep(inDirectory(), { isTiny: true, isCold: true, stride: 23 }));

sweepEveryDepth(inDirectory);
