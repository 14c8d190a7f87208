import { readOptions } from '../../core/base/options.js';
import { connect } from '../../core/connect.js';
import { resolveClasses } from '../schema/class-model.js';
import { layOut } from '../format/record-layout.js';
import { mapStore } from './map-store.js';
import { OPEN_RULES, type OpenOptions } from './options.js';
import type { Store } from './store.js';

/**
 * Opens the store in a directory, in `':memory:'`, or at a `qs://` or `postgres://` address, and
 * creates it if it is missing. If it was not closed, it is first recovered to its last commit.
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
  return mapStore(connect(location, settings), models, settings);
}
