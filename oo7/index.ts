/** The benchmark's database and operations. They are built twice: by tsc, and by the transformer. */
export { heapDatabase, storedDatabase } from './database.js';
export { generate } from './generate.js';
export { OPERATIONS } from './operations.js';
export { OO7_CLASSES } from './schema.js';
