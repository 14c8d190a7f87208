import { MODIFICATIONS } from './modifications.js';
import { QUERIES } from './queries.js';
import { TRAVERSALS } from './traversals.js';

export const OPERATIONS = { ...TRAVERSALS, ...QUERIES, ...MODIFICATIONS };

export type OperationName = keyof typeof OPERATIONS;
