import { GRAPHS } from './graphs.js';
import type { WayName } from './parameters.js';
import { SYNTAX_TREE } from './syntax-tree.js';
import { VALUES } from './values.js';
import type { Way } from './way.js';

export const WAYS: Record<WayName, Way> = { ...GRAPHS, ...VALUES, any: SYNTAX_TREE };
