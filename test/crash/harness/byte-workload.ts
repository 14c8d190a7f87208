/** The storage layer's objects, small, forwarded and large, each named by a root entry. */
import { viewOf } from '../../../core/base/bytes.js';
import { OBJECT_ID_BYTES, readObjectId, writeObjectId } from '../../../core/storage/object-id.js';
import {
  clientOn,
  inTransaction,
  storageOn,
  verifyStorage,
  type SchemeName,
} from '../../support/layers.js';
import type { Random } from '../../../quickstore/recovery/crash-test/random.js';
import { RECOVERY_SCHEMES } from '../../support/stores.js';
import type { Workload } from '../../../quickstore/recovery/crash-test/workload.js';

/** So that 40 KB makes a tree of three levels. */
const FANOUT = 4;

type Model = Map<string, Buffer>;

function randomBytes(random: Random) {
  return random.bytes(random.below(random.pick([20, 500, 3000, 3000, 9000, 50_000])));
}

export const byteWorkload: Workload<Model, SchemeName> = {
  schemes: [...RECOVERY_SCHEMES, 'ranges'],
  empty: () => new Map(),
  copy: (model) => new Map(model),

  open(service, scheme, options) {
    const client = clientOn(service, scheme, {
      cachePages: options.pick([2, 3, 8, 100]),
      recoveryBufferBytes: options.pick([1, 1, 20_000, 1e6]),
      blockBytes: options.pick([8, 16, 32, 64]),
    });
    let opened;
    try {
      opened = storageOn(client, FANOUT);
    } catch (error) {
      client.close();
      throw error;
    }
    const { storage, objects, file } = opened;
    const idOf = (name: string) => readObjectId(viewOf(storage.roots.get(name)!), 0);

    return {
      transaction: (body) => inTransaction(client, body),
      async transactionAsync(body) {
        client.begin();
        try {
          body();
          return client.commitAsync();
        } catch (error) {
          client.abort();
          throw error;
        }
      },
      checkpoint: () => service.checkpoint(),
      verify: () => verifyStorage(service, FANOUT),
      close: () => client.close(),

      change(model, random) {
        const name = `object ${random.below(12)}`;
        const old = model.get(name);
        if (!old) {
          const data = randomBytes(random);
          const entry = new Uint8Array(OBJECT_ID_BYTES);
          writeObjectId(viewOf(entry), 0, objects.create(file, data));
          storage.roots.set(name, entry);
          model.set(name, data);
        } else if (random.chance(0.15)) {
          objects.destroy(idOf(name));
          storage.roots.remove(name);
          model.delete(name);
        } else {
          const start = random.below(old.length + 1);
          const rest = old.length - start;
          const isOverwrite = random.chance(0.4);
          const count = isOverwrite ? Math.min(rest, random.below(200)) : random.below(rest + 1);
          const data = isOverwrite ? random.bytes(count) : randomBytes(random);
          objects.splice(idOf(name), start, count, data);
          model.set(
            name,
            Buffer.concat([old.subarray(0, start), data, old.subarray(start + count)]),
          );
        }
      },

      read() {
        client.begin();
        try {
          const names = storage.roots.names();
          return new Map(names.map((name) => [name, Buffer.from(objects.read(idOf(name)))]));
        } finally {
          client.abort();
        }
      },
    };
  },
};
