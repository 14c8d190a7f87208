import { LmdbMapper } from './lmdb.js';
import type { Mapper, PeerSettings } from './mapper.js';
import { SqliteMapper } from './sqlite.js';

export type NativePeer = 'sqlite' | 'lmdb' | 'sqlite-cached' | 'lmdb-cached';

/** Loads the peer's package, and returns what opens its store. */
export function loadPeer(
  name: NativePeer,
  given: Omit<PeerSettings, 'keepsObjects'>,
): () => Mapper {
  const settings = { ...given, keepsObjects: name.endsWith('-cached') };
  const open = (name.startsWith('sqlite') ? SqliteMapper : LmdbMapper).load(settings);
  return () => open(settings);
}
