/** What transformed code calls. Applications have no need to. */
export { at, lengthOf, view } from './binding/hooks/list-reads.js';
export { keep, kept, listSite, writeSite, type Site } from './binding/hooks/sites.js';
export { structOrReference } from './format/interfaces.js';
export { t } from './format/types.js';
export { classNamed, inferred } from './schema/inferred.js';
