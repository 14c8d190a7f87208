// The work on a volume, in steps as in objects.js.
const bytes = (text) => new TextEncoder().encode(text);
const text = (data) => new TextDecoder().decode(data);
const KINDS = ['btree', 'hash'];

/** Step n makes an object and enters it in each index. It grows the first, and destroys an old one. */
const dataOf = (n) => `${n} `.repeat([3, 900, 9000][n % 3]);
const growthOf = (n) => `<${n}>`.repeat(300);
const victimOf = (n) => (n % 4 === 0 ? n / 2 : undefined);

export function workOn({ openVolume }) {
  function step(tx) {
    const known = tx.getRoot('state');
    const state = known
      ? JSON.parse(text(known))
      : {
          steps: 0,
          file: tx.createFile(),
          indexes: KINDS.map((kind) => tx.createIndex({ kind, key: 'number' })),
        };
    const n = ++state.steps;
    const indexes = state.indexes.map((id) => tx.index(id));
    const oid = tx.createObject(state.file, bytes(dataOf(n)), { tag: n });
    for (const index of indexes) index.insert(n, bytes(oid));
    tx.insert((state.first ??= oid), 1, bytes(growthOf(n)));
    if (victimOf(n)) {
      const [victim] = indexes[0].get(victimOf(n));
      tx.destroyObject(text(victim));
      for (const index of indexes) index.remove(victimOf(n), victim);
    }
    tx.setRoot('state', bytes(JSON.stringify(state)));
    return state;
  }

  function model(steps) {
    const objects = new Map();
    for (let n = 1; n <= steps; n++) {
      objects.set(n, dataOf(n));
      objects.set(1, `1${growthOf(n)}${objects.get(1).slice(1)}`);
      objects.delete(victimOf(n));
    }
    return { scanned: [...objects], byKey: KINDS.map(() => [...objects]) };
  }

  function read(tx) {
    const known = tx.getRoot('state');
    if (!known) return [0, model(0)];
    const { steps, file, indexes } = JSON.parse(text(known));
    const entry = (oid) => [tx.header(oid).tag, text(tx.read(oid))];
    const keys = Array.from({ length: steps + 1 }, (_, i) => i + 1);
    const scanned = [...tx.scan(file)].map(entry).sort(([a], [b]) => a - b);
    const byKey = indexes.map((id) =>
      keys.flatMap((key) => tx.index(id).get(key)).map((oid) => entry(text(oid))),
    );
    return [steps, { scanned, byKey }];
  }

  function connect(location, options) {
    const store = openVolume(location, options);
    const commit = (body) => {
      for (;;) {
        const tx = store.begin();
        try {
          const result = body(tx);
          tx.commit();
          return result;
        } catch (error) {
          tx.abort();
          if (!error.retryable) throw error;
        }
      }
    };
    return {
      store,
      step: (beforeCommit) =>
        commit((tx) => {
          const { steps, first } = step(tx);
          beforeCommit?.(() => tx.append(first, new Uint8Array(1_500_000).fill(1)));
          return steps;
        }),
      read: () => commit(read),
    };
  }

  return { connect, model };
}
