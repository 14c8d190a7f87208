/** The recipes of docs/toolchains.md whose tools are slow to install and to start. */
import { once } from 'node:events';
import fs from 'node:fs';
import net from 'node:net';
import path from 'node:path';
import { expect, test, vi } from 'vitest';
import { withRecipes } from '../support/recipes.js';

const follow = withRecipes();
const PATIENTLY = { timeout: 120_000, interval: 500 };

async function freeAddress() {
  const server = net.createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  const { port } = server.address() as net.AddressInfo;
  await once(server.close(), 'close');
  const request = async (route: string, method = 'GET') =>
    (await fetch(`http://127.0.0.1:${port}${route}`, { method })).text();
  return { port, request };
}

test('in Next.js a page and a route share a store: built, and in dev across an edit', async () => {
  const { directory, shell, start } = follow('Next.js');
  const { port, request } = await freeAddress();
  const shows = (texts: string) =>
    vi.waitFor(async () => expect(await request('/')).toContain(`<p>${texts}</p>`), PATIENTLY);

  const built = start(`npx next start --hostname 127.0.0.1 --port ${port}`);
  await shows('');
  expect(await request('/notes', 'POST')).toBe('{"notes":1}');
  await shows('Hello');
  await built.stop();

  const dev = start(`npx next dev --hostname 127.0.0.1 --port ${port}`);
  await shows('Hello');
  expect(await request('/notes', 'POST')).toBe('{"notes":2}');
  await shows('Hello Hello');
  const edit = (file: string, from: string, to: string) => {
    const whole = path.join(directory, file);
    fs.writeFileSync(whole, fs.readFileSync(whole, 'utf8').replace(from, to));
  };
  edit('lib/db.ts', "'Hello';", "'Again';");
  edit('app/page.tsx', 'note.text', 'note.text.toUpperCase()');
  await shows('HELLO HELLO');
  expect(await request('/notes', 'POST')).toBe('{"notes":3}');
  await shows('HELLO HELLO AGAIN');
  await dev.stop();
  shell('npx quickstore verify notes.qs');
});

test('in NestJS a provider opens the store, and closes it', async () => {
  const { shell, start } = follow('NestJS');
  const { port, request } = await freeAddress();
  for (let run = 0; run < 2; run++) {
    const server = start(`PORT=${port} node dist/main.js`);
    await vi.waitFor(() => request('/'), PATIENTLY);
    expect(await request('/notes', 'POST')).toBe('{"text":"Hello"}');
    await server.stop();
  }
  expect(shell('npx quickstore dump notes.qs').match(/Hello/g)).toHaveLength(2);
});
