/** OO7, on QuickStore, on plain objects or on a peer. */
import fs from 'node:fs';
import type { Database } from '../../oo7/database.js';
import * as plain from '../../oo7/index.js';
import type { Operation, Setting, Step } from '../../oo7/operation.js';
import type { OperationName } from '../../oo7/operations.js';
import type { Oo7Root } from '../../oo7/schema.js';
import { openStore } from '../../quickstore/index.js';
import { loadPeer } from '../peers/peers.js';
import type { Opener, Place, Seat, Session } from './program.js';
import { prepareFor, UNTIL_DONE } from './stored.js';

const TRANSFORMED = new URL('../../oo7-transformed/index.js', import.meta.url).href;

type Oo7 = typeof plain;

interface Engine extends Pick<Session, 'counters' | 'close'> {
  readonly database: Database;
  transaction<T>(writes: boolean, body: () => T): T;
}

export async function loadOo7(
  place: Place,
  { setting, transform }: { setting: Setting; transform: boolean },
  { client, clients }: Seat,
): Promise<Opener> {
  if (place.engine === 'heap') {
    const database = plain.heapDatabase(clients);
    return () =>
      sessionOn(plain, setting, {
        database,
        transaction: (writes, body) => (writes ? database.transaction(body) : body()),
        counters: () => ({}),
        close() {},
      });
  }
  if (place.engine !== 'quickstore') {
    fs.mkdirSync(place.location, { recursive: true });
    const openPeer = loadPeer(place.engine, { ...place, directory: place.location });
    return () => {
      const mapper = openPeer();
      return sessionOn(plain, setting, {
        database: mapper.database(),
        transaction: (writes, body) => mapper.transaction(writes, body),
        counters: () => ({}),
        close: () => mapper.close(),
      });
    };
  }
  const options = await prepareFor(place);
  const oo7 = transform ? ((await import(TRANSFORMED)) as Oo7) : plain;
  return () => {
    const store = openStore<Oo7Root>(place.location, { classes: oo7.OO7_CLASSES, ...options });
    return sessionOn(oo7, setting, {
      database: oo7.storedDatabase(store, client, clients),
      transaction: (writes, body) => store[writes ? 'transaction' : 'read'](body, UNTIL_DONE),
      counters: () => store.stats(),
      close: () => store.close(),
    });
  };
}

function sessionOn(oo7: Oo7, setting: Setting, engine: Engine): Session {
  const { database } = engine;
  const operationOf = (op: string): Operation => oo7.OPERATIONS[op as OperationName];
  const take = (step: Step, writes = true): number =>
    engine.transaction(writes, () => step(database, setting));
  const takeIfAny = (step: Step | undefined): void => void (step && take(step));
  return {
    generate: (keepsObjects) =>
      oo7.generate(keepsObjects ? keeping(database) : database, setting.size, setting.connections),
    prepare: (op) => takeIfAny(operationOf(op).prepare),
    run: (op) => take(operationOf(op).run, operationOf(op).writes),
    undo: (op) => takeIfAny(operationOf(op).undo),
    counters: () => engine.counters(),
    close: () => engine.close(),
  };
}

const kept: object[] = [];

function keeping(database: Database): Database {
  return {
    ...database,
    add(object) {
      kept.push(object);
      if ('parts' in object) {
        kept.push(object.documentation);
        for (const part of object.parts) kept.push(part, ...part.to);
      }
      database.add(object);
    },
  };
}
