// Just enough of a web framework: JSON in and out, and one transaction for each request.
import type { IncomingMessage, RequestListener } from 'node:http';
import { json } from 'node:stream/consumers';
import { QuickStoreError, type ErrorCode, type Store } from 'quickstore';
import { serveEvents, type Stream } from './events.js';

const MAX_BODY_BYTES = 65_536;
const MAX_WAIT_MS = 10_000;
const MAX_LABEL_LENGTH = 200;

const STATUS_OF: Partial<Record<ErrorCode, number>> = {
  INVALID_VALUE: 400,
  INVALID_OPTION: 400,
  REVERT_CONFLICT: 409,
  STILL_REFERENCED: 409,
  UNIQUE_VIOLATION: 409,
};

export interface Request<Body> {
  params: Record<string, string>;
  query: URLSearchParams;
  body: Body;
}

/** Each key is such as `GET /issues/:id`. */
export type Routes<Body> = Record<string, (request: Request<Body>) => unknown>;

export class HttpError extends Error {
  constructor(
    readonly status: number,
    message: string,
  ) {
    super(message);
  }
}

/** A route may answer with a page, or with a stream of events, in place of JSON. */
export class Html {
  constructor(readonly text: string) {}
}

export class Events {
  constructor(readonly stream: Stream) {}
}

export function listenerFor<Body>(store: Store, routes: Routes<Body>): RequestListener {
  const table = Object.entries(routes).map(([route, handle]) => ({
    pattern: new RegExp(`^${route.replace(/:(\w+)/g, '(?<$1>[^/]+)')}$`),
    handle,
  }));

  async function answer(request: IncomingMessage): Promise<unknown> {
    const { pathname, searchParams: query } = new URL(request.url!, 'http://localhost');
    const line = `${request.method} ${pathname}`;
    if (line === 'GET /health') {
      if (store.isConnected) return { isConnected: true };
      throw new HttpError(503, 'The store cannot be reached.');
    }
    const route = table.find(({ pattern }) => pattern.test(line));
    if (!route) throw new HttpError(404, `There is no ${line}.`);
    const parts = Object.entries(route.pattern.exec(line)!.groups ?? {});
    const params = Object.fromEntries(
      parts.map(([name, part]) => [name, decodeURIComponent(part)]),
    );
    const body = (await bodyOf(request)) as Body;
    const signal = AbortSignal.timeout(MAX_WAIT_MS);
    const run = (): unknown => route.handle({ params, query, body });
    return request.method === 'GET'
      ? store.readAsync(run, { signal })
      : store.transactionAsync(run, { signal, label: line.slice(0, MAX_LABEL_LENGTH) });
  }

  return (request, response) => {
    const send = (status: number, data: unknown): void => {
      response.writeHead(status, { 'content-type': 'application/json' }).end(JSON.stringify(data));
    };
    answer(request)
      .then((data) => {
        if (data instanceof Events) serveEvents(response, data.stream);
        else if (data instanceof Html)
          response.writeHead(200, { 'content-type': 'text/html' }).end(data.text);
        else send(data === undefined ? 204 : 200, data);
      })
      .catch((error: Error) => {
        const status = statusOf(error);
        if (status === 500) console.error(error);
        send(status, { error: status === 500 ? 'Something went wrong.' : error.message });
      });
  };
}

async function bodyOf(request: IncomingMessage): Promise<object> {
  const length = Number(request.headers['content-length'] ?? 0);
  if (length > MAX_BODY_BYTES) throw new HttpError(413, 'The body is too long.');
  if (request.headers['transfer-encoding']) throw new HttpError(411, 'The body needs a length.');
  const body = length === 0 ? {} : await json(request).catch(() => undefined);
  if (typeof body === 'object' && body !== null) return body;
  throw new HttpError(400, 'The body must be an object, in JSON.');
}

function statusOf(error: Error): number {
  if (error instanceof HttpError) return error.status;
  if (error instanceof URIError) return 400;
  if (error.name === 'TimeoutError' || (error instanceof QuickStoreError && error.retryable))
    return 503;
  return (error instanceof QuickStoreError && STATUS_OF[error.code]) || 500;
}
