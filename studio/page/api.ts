import type { Reads, Search, Writes } from '../../quickstore/browse/types.js';
import type { Reply } from '../news.js';

type Calls = Reads & Writes;

const token = new URLSearchParams(location.search).get('token') ?? '';

export const IS_WRITABLE = document.documentElement.dataset.access === 'write';

export class Failure extends Error {
  constructor(
    readonly code: string,
    message: string,
  ) {
    super(message);
  }
}

export function failureOf(error: unknown): Failure {
  return error instanceof Failure ? error : new Failure('ERROR', String(error));
}

export function urlOf(path: string, more: Record<string, string> = {}): string {
  return `${path}?${new URLSearchParams({ token, ...more })}`;
}

export function exportUrl(format: 'csv' | 'json', search: Search): string {
  return urlOf(`export.${format}`, { search: JSON.stringify({ ...search, after: undefined }) });
}

/** A request is short, so one that is no longer wanted is left to finish, and its answer is dropped. */
export async function ask<Name extends keyof Calls>(
  name: Name,
  question: Parameters<Calls[Name]>[0],
  signal?: AbortSignal,
): Promise<ReturnType<Calls[Name]>> {
  const response = await fetch(urlOf(`api/${name}`), {
    method: 'POST',
    headers: { 'content-type': 'application/json' },
    body: JSON.stringify(question),
  }).catch(() => {
    throw new Failure('UNREACHABLE', 'The studio does not answer.');
  });
  if (!response.ok) throw new Failure('REFUSED', await response.text());
  const reply = (await response.json()) as Reply<ReturnType<Calls[Name]>>;
  signal?.throwIfAborted();
  if ('error' in reply) throw new Failure(reply.error.code, reply.error.message);
  return reply.answer;
}
