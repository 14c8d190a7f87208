/** The things that OO7 runs on, behind one interface. */
import fs from 'node:fs';
import type { Database } from '../../oo7/database.js';
import * as plain from '../../oo7/index.js';
import type { Setting } from '../../oo7/operation.js';
import type { Oo7Root } from '../../oo7/schema.js';
import { openStore, type OpenOptions } from '../../quickstore/index.js';
import { loadPeer, type NativePeer } from '../peers/peers.js';
import type { Counters } from './parameters.js';

const UNTIL_DONE = { retries: Infinity };
const TRANSFORMED = new URL('../../oo7-transformed/index.js', import.meta.url).href;

type Oo7 = typeof plain;

export type Place =
  | { engine: 'heap' }
  | { engine: 'quickstore'; location: string; options: OpenOptions; transform: boolean }
  | { engine: NativePeer; location: string; packages: string; cacheMb: number };

export interface Engine {
  readonly database: Database;
  transaction<T>(writes: boolean, body: () => T): T;
  counters(): Partial<Counters>;
  close(): Promise<void> | void;
}

/** Does all that a cold run does not pay for, such as loading code. `start` is the rest. */
export async function loadEngine(
  place: Place,
  client: number,
): Promise<{ oo7: Oo7; start: () => Engine }> {
  if (place.engine === 'heap') {
    const database = plain.heapDatabase();
    const engine: Engine = {
      database,
      transaction: (writes, body) => (writes ? database.transaction(body) : body()),
      counters: () => ({}),
      close() {},
    };
    return { oo7: plain, start: () => engine };
  }
  if (place.engine !== 'quickstore') {
    fs.mkdirSync(place.location, { recursive: true });
    const openPeer = loadPeer(place.engine, { ...place, directory: place.location });
    const start = (mapper = openPeer()): Engine => ({
      database: mapper.database(),
      transaction: (writes, body) => mapper.transaction(writes, body),
      counters: () => ({}),
      close: () => mapper.close(),
    });
    return { oo7: plain, start };
  }
  const oo7 = place.transform ? ((await import(TRANSFORMED)) as Oo7) : plain;
  const options = { classes: oo7.OO7_CLASSES, ...place.options };
  const start = (store = openStore<Oo7Root>(place.location, options)): Engine => ({
    database: oo7.storedDatabase(store, client),
    transaction: (writes, body) => store[writes ? 'transaction' : 'read'](body, UNTIL_DONE),
    counters: () => store.stats(),
    close: () => store.close(),
  });
  return { oo7, start };
}

/** Returns how long it took, from opening to closing. */
export async function generateAt(place: Place, { size, connections }: Setting): Promise<number> {
  const { oo7, start } = await loadEngine(place, 0);
  const startedAt = performance.now();
  const engine = start();
  oo7.generate(engine.database, size, connections);
  await engine.close();
  return performance.now() - startedAt;
}
