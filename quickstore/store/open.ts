import { readOptions } from '../../core/base/options.js';
import { connect } from '../../core/connect.js';
import { layOut } from '../format/record-layout.js';
import { resolveClasses } from '../schema/class-model.js';
import { CURRENT, FIRST_RELEASE, type Semantics } from '../transaction/semantics.js';
import { Transactions } from '../transaction/transactions.js';
import { mapStore } from './map-store.js';
import { OPEN_RULES, type OpenOptions } from './options.js';
import type { Store } from './store.js';

/**
 * Opens the store in a directory, in `':memory:'`, or at a `qs://` or `postgres://` address, and
 * creates it if it is missing. If it was not closed, it is first recovered to its last commit.
 *
 * @example
 * ```ts
 * const store = openStore<{ top: Part }>('parts.qs', { classes: [Part] });
 * ```
 */
export function openStore<Root extends object = Record<string, unknown>>(
  location: string,
  options?: OpenOptions,
): Store<Root> {
  return openWith(location, options, CURRENT);
}

/**
 * As `openStore`, with the rules of the first release.
 *
 * @deprecated It copies an array, Set, Map, plain object, Date or bytes as that is put in the store, so a
 * later change to the original is lost. Use `openStore`.
 */
export function open<Root extends object = Record<string, unknown>>(
  location: string,
  options?: OpenOptions,
): Store<Root> {
  return openWith(location, options, FIRST_RELEASE);
}

function openWith<Root extends object>(
  location: string,
  options: OpenOptions | undefined,
  semantics: Semantics,
): Store<Root> {
  const settings = readOptions(options, OPEN_RULES);
  // A class that cannot be stored is refused before anything is made on disk.
  const models = resolveClasses(settings.classes);
  models.forEach(layOut);
  // What another store of this thread has read outside a transaction would hold up a change to the schema.
  Transactions.endImplicit();
  return mapStore(connect(location, settings), models, settings, semantics);
}
