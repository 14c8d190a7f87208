import { describe, expect, test } from 'vitest';
import { open, QuickStoreError, type OpenOptions } from '../../quickstore/index.js';
import { classes, Part } from '../support/parts.js';
import {
  expectCode,
  openChecked,
  RECOVERY_SCHEMES,
  reopenable,
  rolledBack,
  TIGHT,
} from '../support/stores.js';

function setUp(options: OpenOptions = {}) {
  const store = openChecked(':memory:', { classes, ...options });
  return { store, part: store.transaction(() => (store.root.part = new Part('part'))) };
}

describe.each(RECOVERY_SCHEMES)('under %s', (recovery) => {
  test('a rollback restores store and memory, stolen pages included', () => {
    const context = reopenable({ classes, recovery, ...TIGHT });
    const { store } = context;
    const parts = Array.from({ length: 600 }, (_, i) => new Part(`part ${i}`));
    store.transaction(() => (store.root.parts = parts));
    const before = JSON.stringify(parts);
    const { logRecords } = store.stats();
    rolledBack(store, () => {
      for (const part of parts) {
        Object.assign(part, { x: 5, name: 'a name that is too long for a cell', parent: parts[0] });
        part.tags.push('tag');
      }
      store.root.other = 1;
      expect(store.stats().logRecords).toBeGreaterThan(logRecords);
    });
    expect(JSON.stringify(parts)).toBe(before);
    expect(JSON.stringify(context.reopen().root)).toBe(`{"parts":${before}}`);
  });

  test('a write outside a transaction changes nothing, even just after one', () => {
    const { store, part } = setUp({ recovery });
    store.transaction(() => part.x++);
    expectCode('NO_TRANSACTION', () => part.x++, /Part\.x/);
    expectCode('NO_TRANSACTION', () => (part.name = 'other'));
    expectCode('NO_TRANSACTION', () => (store.root.part = null));
    expectCode('NO_TRANSACTION', () => store.add(new Part('other')));
    expect(part.describe()).toBe('part at 1');
  });

  test('read cannot write, even inside a transaction that has', () => {
    const { store, part } = setUp({ recovery });
    expectCode('READ_ONLY', () => store.read(() => part.x++));
    expectCode('READ_ONLY', () => store.read(() => store.transaction(() => {})));
    store.transaction(() => {
      part.x = 1;
      expectCode('READ_ONLY', () => store.read(() => (part.x = 2)));
      part.x += 10;
    });
    expect(part.x).toBe(11);
  });
});

test('after a rollback an object from new is unstored, as it was, and one from create is gone', () => {
  const { store, part } = setUp();
  const fresh = new Part('fresh');
  const child = new Part('child');
  fresh.children.push(child);
  let created!: Part;
  rolledBack(store, () => {
    part.parent = fresh;
    fresh.x = child.x = 9;
    fresh.children.push((created = store.create(Part, { name: 'created' })));
  });
  expect([part.parent, fresh.x, child.x, fresh.children]).toEqual([null, 0, 0, [child]]);
  fresh.x = 4;

  store.transaction(() => store.add(fresh));
  expectCode('OBJECT_DELETED', () => created.name, /Part/);
  expectCode('OBJECT_DELETED', () => store.transaction(() => store.add(created)));
  expect([...store.all(Part)].map((p) => p.describe()).sort()).toEqual([
    'child at 0',
    'fresh at 4',
    'part at 0',
  ]);
});

test('an async callback is rolled back, and its later writes throw', async () => {
  const { store, part } = setUp();
  let later!: Promise<unknown>;
  const body = async () => {
    part.x = 1;
    await null;
    part.x = 2;
  };
  expectCode('ASYNC_CALLBACK', () => store.transaction(() => (later = body())));
  await expect(later).rejects.toMatchObject({ code: 'NO_TRANSACTION' });
  expect(part.x).toBe(0);
});

test('a retryable error runs the function again, up to the limit', () => {
  const { store, part } = setUp();
  let attempts = 0;
  const failing = (times: number) => () => {
    part.x++;
    if (++attempts <= times) throw new QuickStoreError('CONFLICT', 'try again');
    return attempts;
  };
  expect([store.transaction(failing(2)), part.x]).toEqual([3, 1]);
  attempts = 0;
  expectCode('CONFLICT', () => store.transaction(failing(9), { retries: 1 }));
  expect([attempts, part.x]).toEqual([2, 1]);
});

test('a closed store says so, and closing inside a transaction rolls it back', () => {
  const context = reopenable({ classes });
  context.store.close();
  const store = open(context.directory, { classes });
  const part = store.transaction(() => store.add(new Part('kept')));
  expectCode('STORE_CLOSED', () =>
    store.transaction(() => {
      part.x = 1;
      store.close();
    }),
  );
  store[Symbol.dispose]();
  for (const use of [
    () => part.x,
    () => store.root.a,
    () => store.read(() => 1),
    () => store.stats(),
  ]) {
    expectCode('STORE_CLOSED', use);
  }
  expect([...context.reopen().all(Part)][0].x).toBe(0);
});

test('readOnly refuses every write', () => {
  const context = reopenable({ classes });
  context.store.transaction(() => (context.store.root.part = new Part('part')));
  const store = context.reopen({ readOnly: true });
  expectCode('READ_ONLY', () => store.transaction(() => {}));
  expectCode('READ_ONLY', () => store.root.part.x++);
  store.checkpoint();
  expect(store.root.part.name).toBe('part');
});

test.each([
  [{ recovery: 'pd' }, /pd-esm, sd-esm, sl-esm, pd-redo, sd-redo, wpl/],
  [{ cachemb: 1 }, /cachemb is not an option.*cacheMb/],
  [{ cacheMb: 0 }, /above 0/],
  [{ cacheMb: '64' }, /cacheMb/],
  [{ blockBytes: 12 }, /8, 16, 32, 64/],
  [{ classes: Part }, /array/],
  [null, /object/],
])('the options %o are refused, with the valid ones', (options, message) => {
  expectCode('INVALID_OPTION', () => open(':memory:', options as OpenOptions), message);
});

test.each(['', 'mysql://user:secret@host/db', ':mem:', undefined])(
  '%s is not a location',
  (location) => {
    const error = expectCode('INVALID_OPTION', () => open(location as string));
    expect(error.message).not.toContain('secret');
  },
);
