/** Who may connect, and what a connection that breaks the rules can do. */
import fs from 'node:fs';
import path from 'node:path';
import { setTimeout as delay } from 'node:timers/promises';
import { inspect } from 'node:util';
import { expect, test, vi } from 'vitest';
import { UpdateKind } from '../../core/page/page-update.js';
import { open } from '../../quickstore/index.js';
import { selfSigned } from '../support/certificate.js';
import { quickstore } from '../support/cli.js';
import { batchFor, frameOf, HELLO, RawClient, request } from '../support/raw-client.js';
import { Random } from '../../quickstore/recovery/crash-test/random.js';
import { startServer } from '../support/servers.js';
import { withCells } from '../support/shared.js';
import { expectCode, openChecked, scratch } from '../support/stores.js';

const TOKEN = 'the-right-secret';

test('a token is needed before anything else, and is never shown', async () => {
  const server = await startServer({
    env: { QUICKSTORE_TOKEN: TOKEN },
    flags: ['--log-level', 'info'],
  });
  const errors = [
    expectCode('UNAUTHORIZED', () => open(server.url), /needs a token/),
    expectCode('UNAUTHORIZED', () => open(server.url, { token: 'a-wrong-secret' })),
    expectCode('UNAUTHORIZED', () => open(`${server.url}-missing`, { token: `${TOKEN}!` })),
    expectCode('INVALID_OPTION', () => open(server.url.replace('//', `//me:${TOKEN}@`))),
    expectCode('INVALID_OPTION', () => open(`${server.url}?token=${TOKEN}`)),
    expectCode('INVALID_OPTION', () => open(server.url, { token: [TOKEN] as never })),
    expectCode(
      'NOT_A_STORE',
      () => open(`${server.url}-missing`, { token: TOKEN }),
      /serves: app\.qs/,
    ),
  ];
  const eager = new RawClient(server.port);
  eager.send(
    HELLO,
    request({ type: 'read', page: 3, isHeld: false, digest: new Uint8Array(0), ahead: 0 }),
  );
  await eager.closed;
  expect(eager.received).toMatchObject([{ type: 'refusal', code: 'UNAUTHORIZED' }]);
  const refused = quickstore('admin', server.url, 'shutdown');
  expect([refused.status, refused.stderr]).toEqual([1, expect.stringContaining('UNAUTHORIZED')]);

  openChecked(server.url, { token: TOKEN }).close();
  vi.stubEnv('QUICKSTORE_TOKEN', TOKEN);
  openChecked(server.url).close();
  vi.unstubAllEnvs();
  expect(await server.child.kill('SIGTERM')).toBe(0);
  expect(server.child.stderr).toContain('a client connected');
  expect(server.child.stderr + inspect(errors)).not.toContain('secret');
});

test('TLS works, and a client checks the certificate', async () => {
  const [ours, other] = await Promise.all([selfSigned('localhost'), selfSigned('localhost')]);
  const flags = ['--host', 'localhost', '--tls-cert', ours.certFile, '--tls-key', ours.keyFile];
  const { url } = await startServer({ flags });
  expect(url).toMatch(/^qss:\/\/localhost:\d+\/app\.qs$/);
  for (const tls of [
    undefined,
    { ca: other.cert },
    { ca: ours.cert, servername: 'elsewhere.invalid' },
  ]) {
    expectCode('UNAUTHORIZED', () => open(url, { tls }), /certificate/);
  }
  const plain = url.replace('qss', 'qs');
  expectCode('DISCONNECTED', () => open(plain));
  expectCode('INVALID_OPTION', () => open(plain, { tls: { ca: ours.cert } }), /qss/);
  expectCode('INVALID_OPTION', () => open(url, { tls: { rejectUnauthorized: false } as never }));
  const store = openChecked(url, { tls: { ca: Buffer.from(ours.cert) } });
  store.transaction(() => (store.root.text = 'x'.repeat(2e6)));
  expect(quickstore('verify', url, '--tls-ca', ours.certFile).stdout).toMatch(/^ok/);
});

test('an address that is not loopback needs a token and TLS, and nothing is created without them', () => {
  const home = scratch();
  fs.writeFileSync(path.join(home, 'token'), TOKEN);
  const serve = (...flags: string[]) =>
    quickstore('serve', path.join(home, 'app.qs'), '--port', '0', '--host', '0.0.0.0', ...flags);
  for (const [flags, message] of [
    [[], /needs a token/],
    [['--insecure'], /needs a token/],
    [['--token-file', path.join(home, 'token')], /needs TLS/],
  ] as const) {
    expect(serve(...flags)).toMatchObject({
      status: 2,
      stdout: '',
      stderr: expect.stringMatching(message),
    });
  }
  expect(fs.readdirSync(home)).toEqual(['token']);
});

test('a connection that breaks a rule is closed, and harms nothing', async () => {
  const server = await startServer({ flags: ['--client-timeout-ms', '1500'] });
  const store = withCells(server.url, { consistency: 'c2pl' });
  const commit = { type: 'commit', sequence: 1, isAsync: false };
  const log = (page: number, apply = true, bytes = batchFor(page)) => [
    { type: 'log', apply, bytes },
  ];
  const whole = (role: string) => [{ type: 'page', role, page: 3, bytes: new Uint8Array(8192) }];
  const locks = (page: number) => [{ page, file: 0 }];
  const afterHello = {
    'a log for a page not locked': [request(commit, { shipments: log(3) })],
    'an image of a page not locked': [request(commit, { shipments: whole('image') })],
    'freeing a page not locked': [request(commit, { freed: [3] })],
    'a write to the space map': [request(commit, { locks: locks(1), shipments: log(1) })],
    'a lock past the end': [request(commit, { locks: locks(2 ** 31) })],
    'a page with no log': [request(commit, { locks: locks(3), shipments: whole('logged') })],
    'an old page that skips the log': [
      request(commit, { locks: locks(3), shipments: whole('unlogged') }),
    ],
    'a log with no page': [request(commit, { locks: locks(3), shipments: log(3, false) })],
    'an update that cannot be undone': [
      request(commit, { locks: locks(3), shipments: log(3, true, batchFor(3, UpdateKind.fresh)) }),
    ],
    'a cut update': [
      request(commit, { locks: locks(3), shipments: log(3, true, batchFor(3).subarray(0, 30)) }),
    ],
    'allocating far away': [request({ type: 'allocate', after: 2 ** 31, count: 1 })],
    'two requests at once': [request({ type: 'stats' }), request({ type: 'stats' })],
    'a second hello': [HELLO],
  };
  for (const [name, messages] of Object.entries(afterHello)) {
    const client = new RawClient(server.port);
    await client.ask(HELLO);
    const startedAt = performance.now();
    client.send(...messages);
    await client.closed;
    expect([client.received.length, performance.now() - startedAt < 1400], name).toEqual([1, true]);
  }

  const random = new Random(1);
  const firstBytes = [
    Buffer.from('GET / HTTP/1.1\r\n\r\n'),
    Buffer.from([255, 255, 255, 127]),
    frameOf({ ...HELLO, token: 'x'.repeat(5000) }),
    frameOf(request(commit)),
    ...Array.from({ length: 20 }, () => random.bytes(random.between(1, 200))),
  ];
  const strangers = firstBytes.map((bytes) => Object.assign(new RawClient(server.port), { bytes }));
  for (const { socket, bytes } of strangers) socket.write(bytes);
  const refused = [
    { store: '../app.qs' },
    { store: '..' },
    { store: server.directory },
    { version: 2 },
  ].map((change) => {
    const client = new RawClient(server.port);
    client.send({ ...HELLO, ...change });
    return client;
  });
  const persistent = new RawClient(server.port);
  persistent.send({ ...HELLO, version: 2 });
  persistent.send(HELLO);
  await persistent.closed;
  const dribbler = new RawClient(server.port);
  await dribbler.ask(HELLO);
  for (const byte of frameOf(request(commit, { dropped: Array(100).fill(1) }))) {
    if (dribbler.socket.closed) break;
    dribbler.socket.write(Uint8Array.of(byte));
    await delay(50);
  }
  await Promise.all([...strangers, ...refused, dribbler].map(({ closed }) => closed));
  expect([dribbler.received.length, strangers.flatMap(({ received }) => received)]).toEqual([
    1,
    [],
  ]);
  expect(refused.map(({ received }) => (received[0] as { code: string }).code)).toEqual([
    ...Array(3).fill('NOT_A_STORE'),
    'FORMAT_TOO_NEW',
  ]);

  store.transaction(() => store.root.a.n++, { retries: 0 });
  expect([store.verify().problems, fs.readdirSync(path.dirname(server.directory))]).toEqual([
    [],
    ['app.qs'],
  ]);
  expect(server.stats()).toMatchObject({ clients: 1, locks: 0, copies: 0 });
  expect(server.child.stderr).not.toMatch(/"level":50/);
});

test('a client that does not read what it is sent is dropped', async () => {
  const server = await startServer({ flags: ['--client-timeout-ms', '60000'] });
  const store = withCells(server.url);
  store.transaction(() => (store.root.text = 'x'.repeat(1e6)));
  const client = new RawClient(server.port);
  await client.ask({ ...HELLO, client: '02'.repeat(16) });
  await client.ask(request({ type: 'snapshot' }));
  client.socket.pause();
  for (let sent = 0; sent < 400 && server.child.stderr === ''; sent++) {
    client.send(
      request({ type: 'read', page: 30, isHeld: false, digest: new Uint8Array(0), ahead: 63 }),
    );
    await delay(40);
  }
  expect(server.child.stderr).toMatch(/broke the protocol/);
  expect(server.stats().clients).toBe(1);
});
