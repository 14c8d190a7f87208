import { connect } from '../../core/connect.js';
import { resolveClasses } from '../schema/class-model.js';
import { layOut } from '../schema/reconcile.js';
import { mapStore, pagesIn } from './map-store.js';
import { OPEN_RULES, readOptions, type OpenOptions } from './options.js';
import type { Store } from './store.js';

/**
 * Opens the store in a directory, or `':memory:'`, and creates it if it is missing. If it was not
 * closed, it is first recovered to its last commit.
 *
 * @example
 * ```ts
 * const store = open<{ top: Part }>('parts.qs', { classes: [Part] });
 * ```
 */
export function open<Root extends object = Record<string, unknown>>(
  location: string,
  options?: OpenOptions,
): Store<Root> {
  const settings = readOptions(options, OPEN_RULES);
  // A class that cannot be stored is refused before anything is made on disk.
  const models = resolveClasses(settings.classes);
  models.forEach(layOut);
  const { create, readOnly, serverCacheMb } = settings;
  const service = connect(location, { create, readOnly, poolPages: pagesIn(serverCacheMb) });
  return mapStore(service, models, settings);
}
