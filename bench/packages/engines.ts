import type { Engine, Loader, Place } from './engine.js';
import type { EngineName } from './parameters.js';

const MODULES: Record<EngineName, () => Promise<{ load: Loader }>> = {
  quickstore: () => import('./stored.js'),
  linked: () => import('./linked.js'),
  sqlite: () => import('./sqlite.js'),
  fts5: () => import('./sqlite.js'),
  heap: () => import('./heap.js'),
};

/** Loads that engine alone, so that none pays for another's code. Returns what opens it. */
export async function loadEngine(place: Place): Promise<() => Engine> {
  return (await MODULES[place.engine]()).load(place);
}
