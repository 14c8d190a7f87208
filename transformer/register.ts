/** `node --import quickstore/register app.ts` runs TypeScript through the transformer. */
import module from 'node:module';

const { registerHooks } = module as { registerHooks?: (hooks: object) => unknown };

process.setSourceMapsEnabled(true);
if (registerHooks) {
  registerHooks(module.createRequire(import.meta.url)('./loader.js') as object);
} else {
  module.register('./loader.js', import.meta.url);
}
