/** Files, versions and indexes through `quickstore/core`, at both log levels. */
import type { Transaction } from '../../../core/index.js';
import { clientOn, volumeOn, type SchemeName } from '../../support/layers.js';
import type { Random } from '../../../quickstore/recovery/crash-test/random.js';
import { RECOVERY_SCHEMES } from '../../support/stores.js';
import type { Workload } from '../../../quickstore/recovery/crash-test/workload.js';

const FILES = ['first file', 'second file'];
const INDEXES = ['btree', 'hash'] as const;

/** Sorting changes ids, so an object goes by its tag. An index's values are empty. */
interface Model {
  files: Map<string, Map<number, { data: Buffer; frozen: boolean }>>;
  indexes: Map<string, Set<string>>;
}

const NO_VALUE = new Uint8Array(0);

function randomBytes(random: Random) {
  return random.bytes(random.below(random.pick([20, 500, 3000, 9000, 50_000])));
}

/** Long enough that few fill a page, and some overflow it. */
function randomKey(random: Random) {
  const n = random.below(300);
  return String(n).padStart([3, 900, 900, 1500][n % 4], '-');
}

function idOf(tx: Transaction, name: string) {
  return Buffer.from(tx.getRoot(name)!).toString();
}

function changeFile(tx: Transaction, { files }: Model, random: Random) {
  const name = random.pick(FILES);
  if (!files.has(name)) {
    tx.setRoot(name, Buffer.from(tx.createFile()));
    files.set(name, new Map());
  }
  const [file, objects] = [idOf(tx, name), files.get(name)!];
  tx.setLogLevel(file, random.pick(['all', 'space'] as const));
  if (random.chance(0.03)) {
    tx.destroyFile(file);
    tx.removeRoot(name);
    return void files.delete(name);
  }
  if (random.chance(0.05)) return tx.sortFile(file, Buffer.compare);

  const find = (tag: number) => [...tx.scan(file)].find((oid) => tx.header(oid).tag === tag)!;
  const tag = random.below(6);
  const old = objects.get(tag);
  if (!old && objects.size > 0 && random.chance(0.6)) {
    const original = random.pick([...objects.keys()]);
    tx.setTag(tx.createVersion(find(original)), tag);
    objects.set(tag, { data: objects.get(original)!.data, frozen: false });
  } else if (!old) {
    const data = randomBytes(random);
    tx.setTag(tx.load(file, [data])[0], tag);
    objects.set(tag, { data, frozen: false });
  } else if (old.frozen || random.chance(0.15)) {
    tx.destroyObject(find(tag));
    objects.delete(tag);
  } else if (random.chance(0.1)) {
    tx.freeze(find(tag));
    objects.set(tag, { ...old, frozen: true });
  } else {
    const start = random.below(old.data.length + 1);
    const count = random.below(Math.min(old.data.length - start, random.pick([200, 1e6])) + 1);
    const added = random.chance(0.4) ? random.bytes(count) : randomBytes(random);
    if (added.length === count) {
      tx.write(find(tag), start, added);
    } else {
      tx.deleteBytes(find(tag), start, count);
      tx.insert(find(tag), start, added);
    }
    const parts = [old.data.subarray(0, start), added, old.data.subarray(start + count)];
    objects.set(tag, { data: Buffer.concat(parts), frozen: false });
  }
}

function changeIndex(tx: Transaction, { indexes }: Model, random: Random) {
  const kind = random.pick(INDEXES);
  if (!indexes.has(kind)) {
    tx.setRoot(kind, Buffer.from(tx.createIndex({ kind, key: 'string' })));
    indexes.set(kind, new Set());
  }
  const [index, keys] = [tx.index<string>(idOf(tx, kind)), indexes.get(kind)!];
  if (random.chance(0.05)) {
    tx.destroyIndex(idOf(tx, kind));
    tx.removeRoot(kind);
    indexes.delete(kind);
  } else if (random.chance(0.6)) {
    const added = Array.from({ length: random.below(25) }, () => randomKey(random));
    index.load(added.map((key) => [key, NO_VALUE]));
    for (const key of added) keys.add(key);
  } else {
    for (const key of [...keys].sort().filter(() => random.chance(0.5))) {
      index.remove(key, NO_VALUE);
      keys.delete(key);
    }
  }
}

function readModel(tx: Transaction): Model {
  const model = volumeWorkload.empty();
  for (const name of FILES.filter((name) => tx.getRoot(name))) {
    const objects = [...tx.scan(idOf(tx, name))].map((oid) => {
      const { tag, frozen } = tx.header(oid);
      return [tag, { data: Buffer.from(tx.read(oid)), frozen }] as const;
    });
    if (new Map(objects).size < objects.length) throw new Error('a scan finds an object twice');
    model.files.set(name, new Map(objects));
  }
  for (const kind of INDEXES.filter((kind) => tx.getRoot(kind))) {
    const pairs = [...tx.index<string>(idOf(tx, kind)).range()];
    model.indexes.set(kind, new Set(pairs.map(([key]) => key)));
  }
  return model;
}

export const volumeWorkload: Workload<Model, SchemeName> = {
  schemes: ['pd-esm', 'pd-esm', 'ranges', ...RECOVERY_SCHEMES],
  empty: () => ({ files: new Map(), indexes: new Map() }),
  copy: ({ files, indexes }) => ({
    files: new Map([...files].map(([name, objects]) => [name, new Map(objects)])),
    indexes: new Map([...indexes].map(([kind, keys]) => [kind, new Set(keys)])),
  }),

  open(service, scheme, options) {
    const cachePages = options.pick([2, 4, 8, 100]);
    const volume = volumeOn(clientOn(service, scheme, { cachePages }), 4);
    let tx: Transaction;
    const transaction = <T>(body: () => T, end: 'commit' | 'abort' = 'commit') => {
      tx = volume.begin();
      try {
        const result = body();
        tx[end]();
        return result;
      } finally {
        tx.abort();
      }
    };
    return {
      transaction,
      checkpoint: () => volume.checkpoint(),
      verify: () => volume.verify(),
      close: () => volume.close(),
      change: (model, random) => (random.chance(0.7) ? changeFile : changeIndex)(tx, model, random),
      read: () => transaction(() => readModel(tx), 'abort'),
    };
  },
};
