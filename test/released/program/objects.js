// The work on a store of objects. Step n depends on n alone, so any client may take the next one, and
// the same steps on plain objects say what the store must then hold.
const pattern = (length, seed) =>
  Uint8Array.from({ length }, (_, i) => (i * seed + (i >> 8)) % 251);

export function workOn({ define, LargeObject, t, ...openers }) {
  class Item {}
  define(Item, {
    name: 'Item',
    indexes: [{ fields: ['shelf', 'weight'] }],
    fields: {
      serial: { type: t.int32, index: 'unique' },
      shelf: { type: t.string, index: 'hash' },
      weight: { type: t.number, index: true },
      note: t.string,
      previous: t.optional(t.ref(() => Item)),
      box: t.struct({ made: t.date, sizes: t.list(t.int32) }),
    },
  });

  function step(root, n, forget) {
    if (n === 1) {
      const blob = LargeObject.from(pattern(20_000, 3));
      Object.assign(root, { items: [], tags: new Set(), table: new Map(), blob });
    }
    const { items, tags, table, blob } = root;
    for (let serial = 4 * n; serial < 4 * n + 4; serial++) {
      const box = { made: new Date(serial), sizes: [n] };
      const values = { serial, shelf: `shelf ${serial % 5}`, weight: serial / 4, note: '', box };
      items.push(Object.assign(new Item(), values, { previous: items[0] ?? null }));
    }
    for (let i = n % 3; i < items.length; i += 3) {
      const item = items[i];
      item.weight = (item.weight * 7 + n) % 100;
      item.note = `${n} ☃ `.repeat(((n + i) % 7) * 60);
      item.box.sizes.push(n);
    }
    if (n % 2 === 0) items.splice(1 + (n % 5), 3).forEach(forget);
    for (let i = 0; i < 40; i++) tags.add(`tag ${n} ${i}`);
    tags.delete(`tag ${n - 1} 7`);
    table.set(BigInt(n % 9), { n, first: items[0], bytes: pattern(50 * (n % 40), n), zero: -0 });
    blob.insert((n * 3001) % blob.size, pattern(900, n));
  }

  /** `find` looks an item up by each index, as a changed hash or order would show nowhere else. */
  function contents({ items = [], tags = new Set(), table = new Map(), blob }, count, find) {
    return {
      count,
      items: items.map(({ serial, shelf, weight, note, previous, box }) => ({
        ...{ serial, shelf, weight, note, previous: previous?.serial },
        ...{ made: box.made.getTime(), sizes: [...box.sizes] },
        found: [{ serial }, { shelf }, { weight }, { shelf, weight }].map((where) =>
          find(where)
            .map((item) => item.serial)
            .sort(),
        ),
      })),
      tags: [...tags].map((tag) => [tag, tags.has(tag)]),
      table: [...table.keys()].map((key) => {
        const { first, ...rest } = table.get(key);
        return [key, first.serial, rest];
      }),
      blob: blob?.read(0, blob.size),
    };
  }

  function model(steps) {
    const root = {};
    for (let n = 1; n <= steps; n++) step(root, n, () => {});
    const { items = [] } = root;
    const find = (where) =>
      items.filter((item) => Object.keys(where).every((name) => item[name] === where[name]));
    return contents(root, items.length, find);
  }

  function connect(location, { opener = 'open', ...options } = {}) {
    const store = openers[opener](location, { classes: [Item], ...options });
    const { root } = store;
    const retries = { retries: 10_000 };
    const find = (where) => store.find(Item, { where });
    return {
      store,
      step: (beforeCommit) =>
        store.transaction(() => {
          const n = (root.steps = (root.steps ?? 0) + 1);
          step(root, n, (item) => store.delete(item));
          beforeCommit?.(() => root.blob.append(new Uint8Array(1_500_000).fill(1)));
          return n;
        }, retries),
      read: () =>
        store.read(() => [root.steps ?? 0, contents(root, store.count(Item), find)], retries),
    };
  }

  return { connect, model };
}
