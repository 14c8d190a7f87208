/** What the studio's server answers, and what it refuses. */
import { once } from 'node:events';
import http from 'node:http';
import { expect, onTestFinished, test, vi } from 'vitest';
import { define, openStore, t, type OpenOptions } from '../../dist/quickstore/index.js';
import { startStudio } from '../../dist/studio/index.js';
import { quickstore } from '../support/cli.js';
import { withPostgres } from '../support/postgres.js';
import { startServer } from '../support/servers.js';
import { slowTest } from '../support/soak.js';
import { readDirectory, scratch, type AnyRoot } from '../support/stores.js';
import { callerOf, fillTracker, openTracker, startCommand, urlIn } from './harness.js';

const postgres = withPostgres();

const cents = t.custom(t.int32, {
  encode: (n: number) => Math.round(n * 100),
  decode: (n) => n / 100,
});
const Item = define(class {}, {
  name: 'Item',
  fields: {
    key: { type: t.string, index: 'unique' },
    n: { type: t.int8, default: 0 },
    price: { type: cents, default: 0 },
    rows: t.list(t.struct({ width: t.number })),
    tags: t.set(t.string),
    table: t.map(t.any, t.any),
  },
});

async function inApplication(write = true, options: OpenOptions = {}) {
  const store = openStore<AnyRoot>(':memory:', { classes: [Item], ...options });
  const studio = await startStudio(store, { write });
  onTestFinished(() => studio.close().then(() => store.close()));
  const create = (values: object): AnyRoot => store.transaction(() => store.create(Item, values));
  return { store, ...studio, call: callerOf(studio.url), create };
}

async function statusOf(url: URL, headers: Record<string, string> = {}, body?: string) {
  const request = http
    .request(url, { method: body ? 'POST' : 'GET', headers, agent: false })
    .end(body);
  const [response] = await once(request, 'response');
  request.on('error', () => {});
  response.destroy();
  return response.statusCode;
}

test('a request with no token, a foreign Host or Origin, or a write without write is refused', async () => {
  const { url, store, create, call } = await inApplication(false, { history: true });
  const id = store.idOf(create({ key: 'a' }));
  const { origin, host, port, hostname } = new URL(url);
  expect(hostname).toBe('127.0.0.1');
  for (const path of ['/', '/page.js', '/events', '/export.csv', '/api/schema']) {
    const body = path.startsWith('/api') ? '{}' : undefined;
    const right = urlIn(url, path, { search: '{"class":"Item","filters":[]}' });
    const statuses = await Promise.all([
      statusOf(right, { origin, host }, body),
      statusOf(new URL(path, origin), {}, body),
      statusOf(urlIn(url, path, { token: 'guess' }), {}, body),
      statusOf(right, { host: `rebound.test:${port}` }, body),
      statusOf(right, { origin: 'http://elsewhere.test' }, body),
      statusOf(right, { origin: 'null' }, body),
    ]);
    expect(statuses, path).toEqual([200, 403, 403, 403, 403, 403]);
  }
  const { version } = await call('deletion', { id });
  for (const name of ['edit', 'delete', 'revert'])
    expect(await statusOf(urlIn(url, `/api/${name}`), {}, JSON.stringify({ id, version }))).toBe(
      403,
    );
  expect(store.count(Item)).toBe(1);

  const schema = urlIn(url, '/api/schema');
  expect(await statusOf(schema)).toBe(405);
  expect(await statusOf(schema, {}, '{')).toBe(400);
  expect(await statusOf(schema, { 'content-length': '2000000' }, '{}')).toBe(413);
  expect(await statusOf(urlIn(url, '/api/constructor'), {}, '{}')).toBe(404);
  await expect(call('pages', { first: 0, count: 1e6 })).rejects.toThrow('INVALID_OPTION');
  await expect(call('search', { class: 'Item', filters: [null] })).rejects.toThrow(
    'INVALID_OPTION',
  );
  expect((await fetch(url)).headers.get('content-security-policy')).toMatch(
    /^default-src 'none'; script-src 'self';/,
  );
  await expect(startStudio(store, { port: Number(port) })).rejects.toMatchObject({
    code: 'IO_ERROR',
  });
  await expect(startStudio({} as never)).rejects.toMatchObject({ code: 'INVALID_VALUE' });
});

test('an edit reaches any single value, under the checks of its type and its indexes', async () => {
  const { store, create, call } = await inApplication();
  const item = create({
    key: 'a',
    price: 1.5,
    rows: [{ width: 1 }, { width: 1 }],
    tags: new Set(['x', 'y']),
    table: new Map<unknown, unknown>([
      [7, 'seven'],
      ['k', { deep: [1] }],
    ]),
  });
  create({ key: 'taken' });
  const start = store.idOf(item);
  const edit = async (path: unknown[], kind: string, text: string, meanwhile = () => {}) => {
    const { version } = await call('editable', { start, path });
    store.transaction(meanwhile);
    return call('edit', { start, path, input: { kind, text }, version });
  };
  await edit(['price'], 'number', '250');
  await edit(['rows', 1, 'width'], 'number', '-0');
  await edit(['tags', 0], 'string', 'z');
  await edit(['table', 0], 'bigint', '12345678901234567890');
  await edit(['table', 'k', 'deep', 0], 'ref', start, () => item.n++);
  expect([item.price, item.rows[1].width, [...item.tags], item.table.get(7)]).toEqual([
    2.5,
    -0,
    ['y', 'z'],
    12345678901234567890n,
  ]);
  expect(item.table.get('k').deep[0]).toBe(item);

  await expect(edit(['n'], 'number', '300')).rejects.toThrow('INVALID_VALUE');
  await expect(edit(['n'], 'number', '')).rejects.toThrow('is not a number');
  await expect(edit(['key'], 'string', 'taken')).rejects.toThrow('UNIQUE_VIOLATION');
  await expect(edit(['tags', 0], 'string', 'z')).rejects.toThrow('has that element');
  await expect(edit(['n'], 'number', '5', () => item.n++)).rejects.toThrow('CONFLICT');
  const shift = () => item.rows.unshift({ width: 1 });
  await expect(edit(['rows', 0, 'width'], 'number', '5', shift)).rejects.toThrow('CONFLICT');
  expect([item.n, item.key, store.verify().problems]).toEqual([2, 'a', []]);
});

test('an export keeps text as text, and gives every match', async () => {
  const { url, store } = await inApplication();
  const keys = ['=1+1', ' +x', '@a', '-2', '\tq', "'quoted", 'a "b",\r\nc'];
  store.transaction(() => {
    store.load(
      Item,
      keys.map((key) => ({ key, n: -1, tags: new Set(['=t']) })),
    );
    store.load(
      Item,
      Array.from({ length: 2500 }, (_, i) => ({ key: `k${i}`, n: 1 })),
    );
  });
  const exported = async (format: string, text: string, more = {}) => {
    const search = JSON.stringify({
      class: 'Item',
      filters: [{ field: 'n', operator: 'equals', text }],
      ...more,
    });
    return (await fetch(urlIn(url, `/export.${format}`, { search }))).text();
  };
  const csv = await exported('csv', '-1');
  expect(csv).toMatch(/^"id","class","key","n","price","rows","tags","table"\r\n/);
  for (const cell of [
    `"'=1+1"`,
    `"' +x"`,
    `"'@a"`,
    `"'-2"`,
    `"'\tq"`,
    `"''quoted"`,
    '"a ""b"",\r\nc"',
  ])
    expect(csv).toContain(`"Item",${cell},-1,0,"[]","{""$set"":[""=t""]}"`);
  const keysIn = (json: string) => JSON.parse(json).map(({ fields }: AnyRoot) => fields.key);
  expect(keysIn(await exported('json', '-1'))).toEqual(keys);
  const sorted = keysIn(await exported('json', '1', { sort: 'key', isDescending: true }));
  expect(sorted).toEqual(
    Array.from({ length: 2500 }, (_, i) => `k${i}`)
      .sort()
      .reverse(),
  );
  store.transaction(() => {
    const item: AnyRoot = store.create(Item, { key: 'linked', n: 2 });
    item.table.set({ id: 5, $ref: 6 }, item);
  });
  const [{ id, fields }] = JSON.parse(await exported('json', '2'));
  expect(fields.table.$map[0]).toEqual([
    {
      $object: [
        ['id', 5],
        ['$ref', 6],
      ],
    },
    { $ref: id },
  ]);
  expect(await exported('csv', 'many')).toMatch(/^Item.n is int8, and cannot equal many/);
});

slowTest(
  'on a directory it changes no byte without --write, and says what is in its way',
  async () => {
    const directory = scratch();
    const store = openTracker(directory);
    fillTracker(store);
    expect(quickstore('studio', directory).stderr).toMatch(/STORE_LOCKED.*startStudio/);
    store.close();
    const before = readDirectory(directory);
    const { url, child } = await startCommand(directory);
    const call = callerOf(url);
    const filters = [{ field: 'hours', operator: 'gte', text: '117.5' }];
    expect((await call('search', { class: 'Issue', filters })).rows).toHaveLength(2);
    expect([await child.kill('SIGINT'), readDirectory(directory)]).toEqual([0, before]);
    expect(quickstore('studio', scratch())).toMatchObject({
      status: 1,
      stderr: expect.stringContaining('NOT_A_STORE'),
    });
    expect(quickstore('studio', directory, '--port', '70000').status).toBe(2);
  },
);

slowTest.each(['a server', 'PostgreSQL'])(
  'on %s it hears of commits, lists them, and follows a new schema',
  async (place) => {
    const location = place === 'a server' ? (await startServer()).url : postgres.url();
    const old = openStore<AnyRoot>(location, { classes: [Item] });
    onTestFinished(() => old.close());
    const { url } = await startCommand(location, '--write');
    const call = callerOf(url);
    let heard = '';
    const [events] = await once(http.get(urlIn(url, '/events'), { agent: false }), 'response');
    events.on('data', (chunk: Buffer) => (heard += chunk)).on('error', () => {});
    await vi.waitFor(() => expect(heard).toContain('"isConnected":true'), 10_000);
    const start = old.transaction(() => old.idOf(old.create(Item, { key: 'a' })));
    await vi.waitFor(() => expect(heard).toContain('[["Item",1]]'), 10_000);
    const [latest] = (await call('log')) as AnyRoot[];
    expect(Math.min(latest.pages, latest.logBytes / 50)).toBeGreaterThan(1);

    old.close();
    const Renamed = define(class {}, {
      name: 'Item',
      fields: { title: { type: t.string, renamedFrom: 'key' } },
      dropped: ['n', 'price', 'rows', 'tags', 'table'],
    });
    using store = openStore(location, { classes: [Renamed], version: 1 });
    const { version } = await call('editable', { start, path: ['title'] });
    await call('edit', { start, path: ['title'], input: { kind: 'string', text: 'b' }, version });
    expect(store.find(Renamed, { select: { title: true } } as never)).toEqual([{ title: 'b' }]);
    expect(await call('schema')).toMatchObject({
      version: 1,
      classes: [{ fields: [{ name: 'title' }] }],
    });
  },
);
