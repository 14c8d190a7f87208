/** `node --import quickstore/register app.ts` runs TypeScript through the transformer. */
import module from 'node:module';

const { registerHooks } = module as { registerHooks?: (hooks: object) => unknown };
// `node --watch` sets it for the program that it runs.
const loader = process.env.WATCH_REPORT_DEPENDENCIES ? './watch/loader.js' : './loader.js';

process.setSourceMapsEnabled(true);
if (registerHooks) {
  registerHooks(module.createRequire(import.meta.url)(loader) as object);
} else {
  module.register(loader, import.meta.url);
}
