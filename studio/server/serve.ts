import { once } from 'node:events';
import http from 'node:http';
import type { AddressInfo } from 'node:net';
import { SCRIPT, STYLE } from '#studio-page';
import { messageOf, QuickStoreError, readOptions, type Rules } from '../../core/tools.js';
import { Browser } from '../../quickstore/tools.js';
import type { Reply } from '../news.js';
import type { Studio, StudioOptions } from '../options.js';
import { Events } from './events.js';
import { sendExport, type Format } from './exporting.js';
import { Gate, parseJson, readJson, Refusal, SAFE_HEADERS } from './gate.js';
import { Source, type Origin } from './source.js';

const MAX_CONNECTIONS = 200;
const ICON =
  '<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 16 16" fill="#3461d9"><path d="M4 4l8 4-8 4" fill="none" stroke="#3461d9"/><circle cx="4" cy="4" r="2.5"/><circle cx="12" cy="8" r="2.5"/><circle cx="4" cy="12" r="2.5"/></svg>';

const RULES: Rules<StudioOptions> = {
  port: {
    fallback: 0,
    expected: 'a whole number from 0 to 65535',
    accepts: (value) => Number.isInteger(value) && Number(value) >= 0 && Number(value) <= 65_535,
  },
  write: {
    fallback: false,
    expected: 'true or false',
    accepts: (value) => typeof value === 'boolean',
  },
};

export async function serveStudio(origin: Origin, options?: StudioOptions): Promise<Studio> {
  const { port, write } = readOptions(options, RULES);
  const source = new Source(origin);
  const [gate, events] = [new Gate(), new Events(source)];
  const files = new Map([
    ['/', ['text/html', pageFor(gate.token, write)]],
    ['/page.js', ['text/javascript', SCRIPT]],
    ['/page.css', ['text/css', STYLE]],
    ['/icon.svg', ['image/svg+xml', ICON]],
  ]);

  async function route(
    request: http.IncomingMessage,
    response: http.ServerResponse,
  ): Promise<void> {
    const { pathname, searchParams } = gate.admit(request);
    const [, name = ''] = /^\/api\/(\w+)$/.exec(pathname) ?? [];
    const [, format] = /^\/export\.(csv|json)$/.exec(pathname) ?? [];
    const access = Browser.accessOf(name);
    if (!access && !format && !files.has(pathname) && pathname !== '/events')
      throw new Refusal(404, 'The studio has no such page.');
    if (request.method !== (access ? 'POST' : 'GET'))
      throw new Refusal(405, 'That is the wrong method.');
    if (access === 'write' && !write)
      throw new Refusal(
        403,
        'This studio only reads. Start it with --write, or with the option write.',
      );

    if (access) {
      const question = await readJson(request);
      const reply = replyOf(() => source.use((browser) => browser.answer(name, question)));
      return send(response, 200, 'application/json', JSON.stringify(reply));
    }
    if (pathname === '/events') return events.add(response);
    if (!format) return send(response, 200, ...(files.get(pathname) as [string, string]));
    const search = parseJson(searchParams.get('search') ?? '');
    return sendExport(
      response,
      format as Format,
      source.use((browser) => browser.export(search)),
    );
  }

  const server = http.createServer(
    { requestTimeout: 30_000, maxHeaderSize: 64 * 1024 },
    (request, response) => {
      for (const [name, value] of Object.entries(SAFE_HEADERS)) response.setHeader(name, value);
      route(request, response).catch((error: unknown) => fail(response, error));
    },
  );
  server.maxConnections = MAX_CONNECTIONS;
  try {
    await once(server.listen(port, '127.0.0.1'), 'listening');
  } catch (cause) {
    const message = `Could not listen on port ${port}: ${messageOf(cause)}. Choose another, or leave it out.`;
    throw new QuickStoreError('IO_ERROR', message, { cause });
  }
  let closing: Promise<void> | undefined;
  return {
    url: `http://127.0.0.1:${(server.address() as AddressInfo).port}/?token=${gate.token}`,
    close: () =>
      (closing ??= new Promise((resolve) => {
        events.stop();
        server.close(() => resolve()).closeAllConnections();
      })),
  };
}

function pageFor(token: string, isWritable: boolean): string {
  return `<!doctype html>
<html lang="en" data-access="${isWritable ? 'write' : 'read'}">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>QuickStore Studio</title>
<link rel="icon" href="icon.svg?token=${token}">
<link rel="stylesheet" href="page.css?token=${token}">
<script defer src="page.js?token=${token}"></script>
<body><noscript>The studio needs JavaScript.</noscript></body>
</html>`;
}

/** The application's own code may throw too, in a codec. */
function replyOf(answer: () => unknown): Reply<unknown> {
  try {
    return { answer: answer() };
  } catch (error) {
    return {
      error: {
        code: error instanceof QuickStoreError ? error.code : 'ERROR',
        message: messageOf(error),
      },
    };
  }
}

function send(response: http.ServerResponse, status: number, type: string, body: string): void {
  response.writeHead(status, { 'content-type': `${type}; charset=utf-8` }).end(body);
}

/** A download that has begun is cut off, so that it cannot pass for whole. */
function fail(response: http.ServerResponse, error: unknown): void {
  if (response.headersSent) return void response.destroy();
  const status =
    error instanceof Refusal ? error.status : error instanceof QuickStoreError ? 400 : 500;
  send(response.setHeader('connection', 'close'), status, 'text/plain', `${messageOf(error)}\n`);
}
