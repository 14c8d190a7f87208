// A store of objects, its model, and the operations that are interrupted. Each operation runs on both.
// One that is not nested makes at most one change, as its last step, so a throw means that it made none.
import assert from 'node:assert/strict';

const PARTS = 40;
const text = (n, length = 300) => String(n).padEnd(length, '.');
const previous = (commit) => String(Number(commit) - 1).padStart(16, '0');
const valuesOf = (n) => ({ key: `key ${n}`, rank: n % 7, n, note: text(n), next: null });

export function objectSubject(api, location, { opener = 'openStore', ...options }) {
  const { define, t, LargeObject, transactionAcross } = api;
  // The first release has only `open`.
  const open = api[opener] ?? api.open;
  const hasRelations = 'backlink' in api;
  class Part {
    isSeen = false;
  }
  define(Part, {
    name: 'Part',
    transient: { isSeen: () => false },
    fields: {
      key: { type: t.string, index: 'unique' },
      rank: { type: t.int32, index: true },
      n: t.int32,
      note: t.string,
      next: t.optional(t.ref(() => Part)),
    },
    ...(hasRelations && { backlinks: { remarks: [() => Remark, 'also'] } }),
  });
  class Remark {}
  if (hasRelations) {
    define(Remark, {
      name: 'Remark',
      fields: {
        on: { type: t.ref(() => Part), onDelete: 'cascade' },
        also: { type: t.list(t.ref(() => Part)), onDelete: 'clear', index: 'each' },
        text: { type: t.string, index: 'text' },
      },
    });
  }
  class Hub {}
  const hubFields = {
    serial: t.int32,
    parts: t.list(t.ref(() => Part)),
    numbers: t.list(t.number),
    words: t.set(t.string),
    groups: t.map(t.int32, t.list(t.string)),
    box: t.struct({ width: t.int32, label: t.optional(t.string) }),
    tree: t.any,
    at: t.date,
    bytes: t.bytes,
    blob: t.blob,
  };
  define(Hub, { name: 'Hub', fields: hubFields });

  const settings = { classes: [Part, Hub], ...options };
  let store = open(location, settings);
  /** With a history it also listens. The listener makes no call that could be struck. */
  const heard = [];
  let heardSerial = 0;
  const listen = () => options.history && store.subscribe((changes) => heard.push(changes));
  /** The serial of the last commit that was heard of, or after a gap the store's own. */
  const catchUp = () => {
    for (const { commit, isComplete, updated } of heard.splice(0)) {
      if (isComplete && !updated.some(({ fields }) => fields.includes('serial'))) continue;
      const [entry] = isComplete ? store.history({ after: previous(commit), limit: 1 }) : [];
      heardSerial =
        entry?.changes.find(({ field }) => field === 'serial')?.after ?? store.root.hub.serial;
    }
    return heardSerial;
  };
  const other = open(':memory:');
  const plainParts = new Set();
  let plainRemarks = [];
  /** What the running transaction has made with `new`. */
  let made = [];

  const stored = {
    get hub() {
      return store.root.hub;
    },
    create: (values) => store.create(Part, values),
    make: (values) => (made.push(Object.assign(new Part(), values)), made.at(-1)),
    add: (part) => store.add(part),
    delete: (part) => store.delete(part),
    all: () => [...store.all(Part)],
    ranked: (rank) => store.find(Part, { where: { rank } }),
    remark: (values, isNew) =>
      isNew ? store.add(Object.assign(new Remark(), values)) : store.create(Remark, values),
    remarks: (matches = '') => store.find(Remark, { where: { text: { matches } } }),
    remarksOn: (part) => [...part.remarks],
    blobOf: (bytes) => LargeObject.from(bytes),
    nested: (body) => store.transaction(body),
    /** Has so much pending that it must report its changes. */
    crowd() {
      store.root.crowd = Array(17_000).fill(0);
      for (let i = 0; i < 6; i++) store.count(Hub);
      delete store.root.crowd;
    },
    revertLast() {
      const [{ commit, changes }] = store.history({ reverse: true, limit: 1 });
      // The serial has been moved on in this transaction already.
      const serial = changes.find(({ field }) => field === 'serial');
      if (serial) store.root.hub.serial = serial.after;
      if (changes.every(({ field }) => field !== 'hub')) store.revert(commit);
    },
    gc: () => store.gc(),
    checkpoint: () => store.checkpoint(),
    problems: () => store.verify().problems,
    abandon(body) {
      const stop = new Error('stop');
      try {
        store.transaction(() => {
          body();
          throw stop;
        });
      } catch (error) {
        if (error !== stop) throw error;
      }
    },
  };
  const plain = {
    hub: undefined,
    create: (values) => (plainParts.add(values), values),
    make: (values) => plain.create(values),
    add: () => {},
    delete(part) {
      plainParts.delete(part);
      plainRemarks = plainRemarks.filter(({ on }) => on !== part);
      for (const remark of plainRemarks) remark.also = remark.also.filter((each) => each !== part);
    },
    remark: (values) => plainRemarks.push(values),
    remarks: (word = '') => plainRemarks.filter(({ text }) => text.includes(word)),
    remarksOn: (part) => plainRemarks.filter(({ also }) => also.includes(part)),
    all: () => [...plainParts],
    ranked: (rank) => plain.all().filter((part) => part.rank === rank),
    blobOf: (bytes) => ({
      read: () => bytes,
      write: (start, data) => bytes.set(data, start),
    }),
    nested: (body) => body(),
    abandon: () => {},
    crowd: () => {},
    gc: () => 0,
    checkpoint: () => {},
    problems: () => [],
  };

  const hubValues = (world) => {
    // Only being reached keeps them, so `gc` would take any that it failed to reach.
    const parts = Array.from({ length: PARTS }, (_, i) => world.make(valuesOf(i)));
    parts.forEach((part, i) => (part.next = parts[i + 1] ?? null));
    return {
      ...{ serial: 0, parts, numbers: Array.from({ length: 1100 }, (_, i) => i) },
      words: new Set(Array.from({ length: 30 }, (_, i) => text(i, 20))),
      groups: new Map([0, 1, 2].map((i) => [i, [text(i, 40)]])),
      ...{ box: { width: 1, label: 'one' }, tree: { left: { leaves: [1] }, right: new Set([2]) } },
      ...{ at: new Date(0), bytes: new Uint8Array(50), blob: world.blobOf(new Uint8Array(9000)) },
    };
  };
  plain.hub = hubValues(plain);
  store.transaction(() => (store.root.hub = store.create(Hub, hubValues(stored))));

  made = [];
  listen();

  const show = (part) =>
    [part.key, part.rank, part.n, part.note, part.next?.key, !!part.isSeen].join();
  const keysOf = (parts) => parts.map((part) => part.key).sort();
  const showRemarks = (remarks) =>
    remarks.map(({ on, also, text }) => [on.key, also.map(({ key }) => key), text].join()).sort();
  const describe = ({ hub, all, ranked, remarks, remarksOn }) => {
    const lists = (_, value) => (value instanceof Set || value instanceof Map ? [...value] : value);
    const { serial, words, groups, box, tree, at } = hub;
    return {
      parts: hub.parts.map((part) => part.key),
      all: all().map(show).sort(),
      ranked: keysOf(ranked(serial % 7)),
      remarks:
        hasRelations && [remarks(), remarks('odd'), remarksOn(hub.parts[0])].map(showRemarks),
      numbers: [...hub.numbers].join(),
      rest: JSON.stringify({ serial, words, groups, box, tree, at }, lists),
      bytes: [hub.bytes, hub.blob.read()].map((bytes) => Buffer.from(bytes).toString('hex')),
    };
  };
  const spare = ({ all }) => all().filter(({ n }) => n >= PARTS && n < 1e9);
  const oldest = (world) => spare(world).sort((a, b) => a.n - b.n)[0];
  const part = ({ hub }, n) => hub.parts[n % PARTS];
  const changeMuch = (world, n) => {
    const { hub } = world;
    for (let i = 0; i < 3; i++)
      Object.assign(part(world, n + 13 * i), { key: `${n} ${i}`, rank: (n + i) % 7 });
    part(world, n).note = text(n, 100 + (n % 5) * 400);
    hub.groups.get(n % 3).splice(0, 1, text(n, 40));
    hub.words = new Set([...hub.words].slice(1).concat(text(n, 20)));
    hub.tree = { left: { leaves: [n] }, right: new Set([n]) };
    hub.at.setTime(n);
    hub.bytes[n % 50] = n;
    hub.blob = world.blobOf(new Uint8Array(9000).fill(n));
    for (const old of spare(world).sort((a, b) => a.n - b.n)) world.delete(old);
    const fleeting = world.make(valuesOf(-n));
    world.add(fleeting);
    world.delete(fleeting);
    const fresh = world.make({ ...valuesOf(n), next: part(world, n) });
    world.add(fresh);
    if (!hasRelations) return;
    // The first goes with the next such change, and the second stays.
    world.remark(
      { on: fresh, also: [part(world, 0)], text: n % 2 ? 'odd one' : 'even one' },
      n % 3 === 0,
    );
    const [kept] = world.remarks('kept');
    if (kept) kept.also.push(fresh);
    else world.remark({ on: part(world, 1), also: [fresh], text: 'kept' });
  };

  const operations = {
    'read a chain': ({ hub }) => {
      const notes = [];
      for (let at = hub.parts.find(({ note }) => note); at; at = at.next) notes.push(at.note, at.n);
      return notes.join();
    },
    'read it all': describe,
    'write a scalar': (world, n) => void (part(world, n).n = n % PARTS),
    'write a string': (world, n) => void (part(world, n).note = text(n, 100 + (n % 5) * 400)),
    'change a unique key': (world, n) => void (part(world, n).key = `changed ${n}`),
    'change a key': (world, n) => void (part(world, n).rank = n % 7),
    create: (world, n) => void world.create(valuesOf(n)),
    add: (world, n) => void world.add(world.make(valuesOf(n))),
    delete: (world) => void (oldest(world) && world.delete(oldest(world))),
    'splice a list': ({ hub }, n) =>
      hub.numbers.splice(n % 1000, 1 + (n % 2), ...(n % 2 ? [n] : [n, n])),
    'push to a list': ({ hub }, n) => hub.groups.get(n % 3).push(text(n, 40)),
    'sort a list': ({ hub }, n) => void hub.numbers.sort((a, b) => (n % 2 ? a - b : b - a)),
    'edit a Set': ({ hub: { words } }, n) =>
      void (words.size > 30 ? words.delete([...words][0]) : words.add(text(n, 20))),
    'edit a Map': ({ hub }, n) => void hub.groups.set(n % 3, [text(n, 40)]),
    'edit a struct': ({ hub: { box } }, n) =>
      void ('label' in box ? delete box.label : (box.label = text(n, 30))),
    'replace a tree': ({ hub }, n) =>
      void (hub.tree = { left: { leaves: [n] }, right: new Set([n]) }),
    'move a tree': ({ hub }) => void (hub.tree = { left: hub.tree.right, right: hub.tree.left }),
    'set a date': ({ hub }, n) => hub.at.setTime(n),
    'write a blob': ({ hub }, n) => hub.blob.write(8000, new Uint8Array(400).fill(n)),
    'collect garbage': (world) => world.gc(),
    savepoint: (world, n) => world.nested(() => changeMuch(world, n)),
    'savepoint that rolls back': (world, n) => world.abandon(() => changeMuch(world, n)),
    'share a value': ({ hub }) => void (hub.tree = { left: hub.tree.left, right: hub.tree.left }),
    ...(options.history && {
      'revert that rolls back': (world) => world.abandon(() => world.revertLast()),
    }),
    'savepoints in a crowd': (world, n) =>
      world.nested(() => {
        if (open !== api.open) world.crowd();
        changeMuch(world, n);
        world.abandon(() => changeMuch(world, n + 500_000));
      }),
  };

  let held = [];
  const endings = {
    commit: (body) => store.transaction(body),
    'commit asynchronously': (body) => store.transactionAsync(body),
    'commit across stores': (body) =>
      transactionAcross([store, other], () => {
        other.root.serial = store.root.hub.serial;
        body();
      }),
  };

  return {
    operations,
    /** These run outside any transaction. */
    chores: { checkpoint: (world) => world.checkpoint(), verify: (world) => world.problems() },
    endings,
    stored,
    plain,
    read: (body) => store.read(body),
    serial: () => store.read(() => store.root.hub.serial),
    setSerial: (world, serial) => (world.hub.serial = serial),
    startCommit: (n) => store.transactionAsync(() => void (store.root.inFlight = n)),

    /** It warms the cache, and takes hold of every value, as a rollback must put those back too. */
    warm() {
      store.read(() => describe(stored));
      held = ['parts', 'words', 'groups', 'box', 'tree', 'at', 'blob'].map((name) => [
        name,
        stored.hub[name],
      ]);
    },

    afterTrial(hasCommitted) {
      store.read(() => {
        for (const [name, value] of hasCommitted === false ? held : []) {
          assert.equal(stored.hub[name], value, `the held ${name} is the stored one again`);
        }
        for (const object of made) {
          const isPlain = 'value' in Object.getOwnPropertyDescriptor(object, 'n');
          const isLive =
            store.has(object) && !isPlain && store.get(Part, store.idOf(object)) === object;
          if (hasCommitted === false)
            assert(isPlain && !store.has(object), 'a new object is plain again');
          else if (store.has(object))
            assert(isLive && object.isSeen === false, 'a new object is live');
        }
      });
      [held, made] = [[], []];
    },

    check() {
      assert.deepEqual(
        store.read(() => describe(stored)),
        describe(plain),
      );
      assert.deepEqual(store.verify().problems, []);
      if (!options.history) return;
      store.transaction(() => (store.root.checks = (store.root.checks ?? 0) + 1));
      assert.equal(catchUp(), plain.hub.serial, 'the listener has heard of the last commit');
    },

    checkGarbage: () => assert.equal(store.gc(), 0),

    reopen() {
      [held, made] = [[], []];
      store.close();
      store = open(location, settings);
      heard.length = 0;
      heardSerial = store.root.hub.serial;
      listen();
    },

    close: () => (store.close(), other.close()),
  };
}
