/** One stored number in each native peer, for timing the smallest commit. */
import { createRequire } from 'node:module';
import path from 'node:path';
import { openLmdb, type LmdbPackage } from './lmdb.js';
import { loadSqlite, openSqlite } from './sqlite-driver.js';

interface PeerCounter {
  /** Adds one, and commits durably. */
  commit(): void;
  stored(): number;
  close(): Promise<void> | void;
}

const CACHE_MB = 2;

export const PEER_COUNTERS = {
  sqlite(packages: string, directory: string): PeerCounter {
    const sqlite = openSqlite(
      loadSqlite(packages),
      path.join(directory, 'counter.sqlite'),
      CACHE_MB,
      'create table counter (id integer primary key, value integer); insert into counter values (1, 0)',
    );
    const update = sqlite.prepare('update counter set value = value + 1 where id = 1');
    return {
      commit: () => void update.run(),
      stored: () => sqlite.prepare('select value from counter').raw().get<[number]>()![0],
      close: () => sqlite.close(),
    };
  },

  lmdb(packages: string, directory: string): PeerCounter {
    const lmdb = createRequire(`${packages}/`)('lmdb') as LmdbPackage;
    const environment = openLmdb(lmdb, path.join(directory, 'counter.lmdb'));
    const table = environment.openDB<number>('counter', { keyEncoding: 'uint32' });
    let value = 0;
    return {
      commit: () => environment.transactionSync(() => table.putSync(1, ++value)),
      stored: () => table.get(1)!,
      close: () => environment.close(),
    };
  },
};
