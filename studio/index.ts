/** `quickstore/studio`. Importing it loads nothing more until a studio is started. */
import type { Store } from '../quickstore/index.js';
import type { Studio, StudioOptions } from './options.js';

export type { Studio, StudioOptions };

/**
 * Serves a browser for an open store's objects, pages and commits, on this machine alone. It runs on the
 * application's thread, in short transactions. Close it before the store.
 *
 * @example
 * ```ts
 * const studio = await startStudio(store, { write: true });
 * console.log(`Open ${studio.url}`);
 * ```
 */
export async function startStudio(store: Store<object>, options?: StudioOptions): Promise<Studio> {
  const { serveStudio } = await import('./server/serve.js');
  return serveStudio({ store }, options);
}
