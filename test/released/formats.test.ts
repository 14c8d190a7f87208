/** What the release makes of each format, when today's `openStore` has written it. */
import path from 'node:path';
import { pathToFileURL } from 'node:url';
import { expect, test } from 'vitest';
import { Child, startServer } from '../support/servers.js';
import { readDirectory, scratch } from '../support/stores.js';
import { Client, share } from './clients.js';
import { commandOf, entriesOf, RELEASED, TODAY } from './release.js';

/** The code with which the release refuses the store. */
function refusalOf(location: string) {
  const entry = pathToFileURL(path.join(RELEASED, entriesOf(RELEASED).quickstore)).href;
  const source = `import { open } from ${JSON.stringify(entry)};
    try { open(process.argv[1]).close(); console.log('null'); } catch ({ code }) { console.log(JSON.stringify(code)); }`;
  return new Child(['--input-type=module', '-e', source, location]).json();
}

const BY_OPEN_STORE = { opener: 'openStore' };

test('a store of format 1 stays so under openStore, and the release goes on sharing it', async () => {
  const { url } = await startServer();
  const clients = [new Client(RELEASED), new Client(TODAY)];
  await clients[0].ask('open', url, {});
  await clients[1].ask('open', url, BY_OPEN_STORE);
  await share(clients, await share(clients));
  expect(await refusalOf(url)).toBe(null);
});

test('the release refuses a store of format 2, and leaves it as it is', async () => {
  const directory = scratch();
  const client = new Client(TODAY);
  await client.ask('open', directory, BY_OPEN_STORE);
  await client.ask('step', 5);
  await client.ask('close');
  const volume = () => readDirectory(directory).find(([name]) => name === 'volume');
  const before = volume();
  expect(await refusalOf(directory)).toBe('FORMAT_TOO_NEW');
  expect(volume()).toEqual(before);
});

test("the released server keeps a store of format 2 for today's clients, under either opener", async () => {
  const server = await startServer({ main: commandOf(RELEASED) });
  const clients = [new Client(TODAY), new Client(TODAY)];
  await clients[0].ask('open', server.url, BY_OPEN_STORE);
  await clients[1].ask('open', server.url, {});
  const steps = await share(clients);
  await server.restart('SIGKILL', commandOf(RELEASED));
  await share(clients, steps);
  expect(await refusalOf(server.url)).toBe('FORMAT_TOO_NEW');
});
