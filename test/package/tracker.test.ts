/** Builds examples/tracker against the packed package, and uses it over HTTP. */
import fs from 'node:fs';
import path from 'node:path';
import readline from 'node:readline';
import { Readable } from 'node:stream';
import { parseHTML } from 'linkedom';
import { beforeAll, expect, test, vi } from 'vitest';
import { CLI, home, node, tool, withInstalledPackage } from '../support/installed.js';
import { writeFiles } from '../support/projects.js';
import { Child, startServer } from '../support/servers.js';
import { PROJECT } from '../support/stores.js';
import { slowTest } from '../support/soak.js';

withInstalledPackage('@types');

let directory: string;
beforeAll(() => {
  directory = path.join(home, 'tracker');
  fs.cpSync(path.join(PROJECT, 'examples/tracker'), directory, { recursive: true });
  const compilerOptions = {
    target: 'ES2022',
    module: 'nodenext',
    strict: true,
    skipLibCheck: true,
    types: ['node'],
  };
  writeFiles(directory, { 'tsconfig.json': { compilerOptions } });
  node(directory, tool('typescript/bin/tsc'));
});

async function startService(location: string) {
  const child = new Child([path.join(directory, 'main.js'), location, '0']);
  return { child, url: (await child.line()).replace('listening on ', '') };
}

test('the tracker lists, pages, counts and cascades, and keeps it all through a kill', async () => {
  const location = path.join(directory, 'tracker.qs');
  const start = () => startService(location);
  let service = await start();
  const call = async (
    line: string,
    body?: unknown,
    status = line.startsWith('DELETE') ? 204 : 200,
  ) => {
    const [method, target] = line.split(' ');
    const response = await fetch(service.url + target, { method, body: JSON.stringify(body) });
    const text = await response.text();
    expect(response.status, `${line}: ${text}`).toBe(status);
    return text && JSON.parse(text);
  };
  const titles = async (query: string) =>
    (await call(`GET /projects/app/issues?${query}`)).items.map(
      ({ title }: { title: string }) => title,
    );

  for (const login of ['owner', 'tester', 'fixer', 'fixer']) await call(`PUT /users/${login}`, {});
  for (const name of ['app', 'site']) await call(`PUT /projects/${name}`, { owner: 'owner' });
  const issues = [
    { title: 'Crash on start', author: 'tester', labels: ['bug', 'urgent'], hours: 3 },
    { title: 'Dark theme', author: 'owner', assignee: 'fixer', labels: ['idea'], hours: 8 },
    {
      title: 'Typo in the café menu',
      author: 'tester',
      labels: ['bug'],
      status: 'closed',
      hours: 0.5,
    },
    { title: 'Slow search', author: 'fixer' },
  ];
  const ids: string[] = [];
  for (const issue of issues) ids.push((await call('POST /projects/app/issues', issue)).$id);
  const [crash, theme, typo, slow] = issues.map(({ title }) => title);
  const elsewhere = await call('POST /projects/site/issues', issues[0]);
  await call(`POST /issues/${ids[3]}/comments`, {
    author: 'tester',
    text: 'It also CRASHED once.',
  });

  expect(await titles('label=bug')).toEqual([typo, crash]);
  expect(await titles('label=bug&label=urgent&status=open')).toEqual([crash]);
  expect(await titles('involves=fixer')).toEqual([slow, theme]);
  expect([await titles('q=crash*'), await titles('q=CAFE')]).toEqual([[slow, crash], [typo]]);
  const first = await call('GET /projects/app/issues?limit=3');
  expect([first.items.length, await titles(`after=${first.next}`)]).toEqual([3, [crash]]);
  expect(await call('GET /projects/app/counts')).toEqual([
    { by: { status: 'closed' }, count: 1, sum: { hours: 0.5 } },
    { by: { status: 'open' }, count: 3, sum: { hours: 11 } },
  ]);

  await call(`GET /projects/app/issues?after=${first.next.slice(1)}`, undefined, 400);
  await call('GET /projects/app/issues?limit=many', undefined, 400);
  await call(`PATCH /issues/${ids[0]}`, { title: 'Lost', status: 'wontfix' }, 400);
  await call('POST /projects/app/issues', { author: 'tester' }, 400);
  await call('PUT /users/x', 'text', 400);
  await call('GET /issues/nonsense', undefined, 404);
  expect((await call('DELETE /users/owner', undefined, 409)).error).toMatch(/Project\.owner/);
  await call('DELETE /users/tester');
  await call('DELETE /projects/app/labels/bug');

  await service.child.kill();
  service = await start();
  expect(await call(`GET /issues/${ids[0]}`)).toMatchObject({
    title: crash,
    author: null,
    labels: [{ name: 'urgent' }],
  });
  expect((await call(`GET /issues/${ids[3]}`)).comments).toEqual([
    { text: 'It also CRASHED once.', author: null },
  ]);
  await call('DELETE /projects/app');
  await call(`GET /issues/${ids[3]}`, undefined, 404);
  expect((await call(`GET /issues/${elsewhere.$id}`)).labels).toHaveLength(2);
  await service.child.kill();

  const { classes } = JSON.parse(node(directory, CLI, 'info', location, '--json'));
  const counts = Object.fromEntries(
    classes.map(({ name, count }: Record<string, unknown>) => [name, count]),
  );
  expect(counts).toEqual({ User: 2, Project: 1, Label: 2, Issue: 1, Comment: 0 });
  expect(node(directory, CLI, 'verify', location)).toBe('ok: 0 problems, 0 warnings\n');
});

slowTest('two trackers share a server, and say when it is away', async () => {
  const server = await startServer({ flags: ['--client-timeout-ms', '1000'] });
  const services = [await startService(server.url), await startService(server.url)];
  const statusOf = async (which: number, target: string, method = 'GET', body?: object) =>
    (await fetch(services[which].url + target, { method, body: JSON.stringify(body) })).status;
  await statusOf(0, '/users/ann', 'PUT');
  await statusOf(1, '/projects/app', 'PUT', { owner: 'ann' });
  const file = (i: number) =>
    statusOf(i % 2, '/projects/app/issues', 'POST', { title: `Issue ${i}`, author: 'ann' });
  expect(new Set(await Promise.all(Array.from({ length: 20 }, (_, i) => file(i))))).toEqual(
    new Set([200]),
  );

  const health = (status: number) =>
    vi.waitUntil(async () => (await statusOf(0, '/health')) === status, 30_000);
  await server.child.kill();
  await health(503);
  const late = file(20);
  await health(503);
  await server.restart();
  await health(200);
  expect(await late).toBe(200);
  expect(
    (await (await fetch(`${services[1].url}/projects/app/issues?limit=50`)).json()).items,
  ).toHaveLength(21);
});

slowTest(
  'a tracker streams what another has changed, shows it in its audit page, and undoes it',
  async () => {
    const { url } = await startServer();
    const [first, second] = [await startService(url), await startService(url)];
    const call = (method: string, target: string, body?: object) =>
      fetch(first.url + target, { method, body: JSON.stringify(body) });
    await call('PUT', '/users/ann');
    await call('PUT', '/projects/app', { owner: 'ann' });
    const response = await fetch(`${second.url}/projects/app/events?status=open`);
    const events = Readable.fromWeb(response.body as never);
    const lines = readline.createInterface(events)[Symbol.asyncIterator]();
    const nextTitles = async () => {
      const [{ value }] = [await lines.next(), await lines.next()];
      return JSON.parse(value.replace('data: ', '')).map(({ title }: { title: string }) => title);
    };
    expect(await nextTitles()).toEqual([]);
    const title = '<script>alert(1)</script>';
    const { $id } = await (
      await call('POST', '/projects/app/issues', { title, author: 'ann' })
    ).json();
    expect(await nextTitles()).toEqual([title]);
    await call('POST', `/issues/${$id}/comments`, { author: 'ann', text: 'Seen.' });
    await nextTitles();
    await call('DELETE', '/projects/app');
    expect(await nextTitles()).toEqual([]);

    const { document } = parseHTML(await (await call('GET', `/audit?object=${$id}`)).text());
    const all = (selector: string) => [...document.querySelectorAll(selector)];
    expect(all('h2').map(({ textContent }) => textContent)).toEqual([
      'DELETE /projects/app',
      `POST /issues/${$id}/comments`,
      'POST /projects/app/issues',
    ]);
    expect([all('script').length, all('li')[0].textContent]).toEqual([
      1,
      expect.stringContaining(title),
    ]);
    const undo = async (index: number) =>
      (await call('POST', `/commits/${all('button')[index].getAttribute('data-commit')}/undo`))
        .status;
    expect([await undo(2), await undo(0), await undo(0)]).toEqual([409, 204, 409]);
    expect(await nextTitles()).toEqual([title]);
    expect((await (await call('GET', `/issues/${$id}`)).json()).comments).toHaveLength(1);
    events.destroy();
    expect(await second.child.kill('SIGTERM')).toBe(0);
  },
);
