/** Decides who is let in. A page on any web site can send requests to this port, so nothing is answered without the token. */
import { createHash, randomBytes, timingSafeEqual } from 'node:crypto';
import type { IncomingMessage } from 'node:http';

const MAX_BODY_BYTES = 1024 * 1024;

export const SAFE_HEADERS = {
  'content-security-policy':
    "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; img-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'",
  'cache-control': 'no-store',
  'cross-origin-opener-policy': 'same-origin',
  'cross-origin-resource-policy': 'same-origin',
  // The token is in the page's address. A stricter policy would also blank the Origin of the page's own requests.
  'referrer-policy': 'same-origin',
  'x-content-type-options': 'nosniff',
};

/** It is answered with its status, in plain text. */
export class Refusal extends Error {
  constructor(
    readonly status: number,
    message: string,
  ) {
    super(message);
  }
}

export class Gate {
  readonly token = randomBytes(24).toString('base64url');

  admit({ headers: { host = '', origin }, socket, url = '' }: IncomingMessage): URL {
    if (!['127.0.0.1', 'localhost'].some((name) => host === `${name}:${socket.localPort}`))
      throw new Refusal(403, 'The studio answers only at 127.0.0.1 or localhost, on its own port.');
    if (origin !== undefined && origin !== `http://${host}`)
      throw new Refusal(403, 'The studio answers only its own page.');
    if (!/^\/(?![/\\])/.test(url)) throw new Refusal(400, 'That is no path.');
    const target = new URL(url, `http://${host}`);
    if (!timingSafeEqual(digestOf(target.searchParams.get('token') ?? ''), digestOf(this.token)))
      throw new Refusal(
        403,
        'Open the whole address that the studio printed, with its token. Each start makes a new one.',
      );
    return target;
  }
}

export async function readJson(request: IncomingMessage): Promise<unknown> {
  const chunks: Buffer[] = [];
  let length = 0;
  const tooLarge = new Refusal(413, 'A request is at most 1 MB.');
  if (Number(request.headers['content-length']) > MAX_BODY_BYTES) throw tooLarge;
  for await (const chunk of request.iterator({ destroyOnReturn: false }) as AsyncIterable<Buffer>) {
    if ((length += chunk.length) > MAX_BODY_BYTES) throw tooLarge;
    chunks.push(chunk);
  }
  return parseJson(Buffer.concat(chunks).toString());
}

export function parseJson(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    throw new Refusal(400, 'The request is not JSON.');
  }
}

function digestOf(text: string): Buffer {
  return createHash('sha256').update(text).digest();
}
