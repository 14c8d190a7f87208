/**
 * Node's module hooks for a user's TypeScript. The transformer takes seconds to load and much memory, so
 * only the first process of a run uses it. The rest read its answers from files.
 */
import { hash } from 'node:crypto';
import fs from 'node:fs';
import path from 'node:path';
import { TYPESCRIPT } from './user-module.js';

type Loader = typeof import('../../transformer/loader.js');
type Next<Context> = (name: string, context: Context) => unknown;

const declines = (): null => null;
let directory: string;

export function initialize(compiled: string): void {
  directory = compiled;
}

export async function resolve<Context extends { parentURL?: string }>(
  specifier: string,
  context: Context,
  next: Next<Context>,
): Promise<unknown> {
  const { parentURL = '' } = context;
  const found = await remembered(parentURL, specifier, (loader) =>
    loader.resolve(specifier, context, declines),
  );
  return found ?? next(specifier, context);
}

export async function load<Context>(
  url: string,
  context: Context,
  next: Next<Context>,
): Promise<unknown> {
  const found = await remembered(url, null, (loader) => loader.load(url, context, declines));
  return found ?? next(url, context);
}

/** Null unless the file is TypeScript, and the transformer's loader has an answer. */
async function remembered(
  url: string,
  specifier: string | null,
  ask: (loader: Loader) => unknown,
): Promise<unknown> {
  if (!TYPESCRIPT.test(url)) return null;
  const file = path.join(directory, hash('sha256', JSON.stringify([url, specifier])));
  if (fs.existsSync(file)) return JSON.parse(fs.readFileSync(file, 'utf8'));
  const answer = ask(await import('../../transformer/loader.js'));
  // Another process may be reading it.
  fs.writeFileSync(`${file}.${process.pid}`, JSON.stringify(answer));
  fs.renameSync(`${file}.${process.pid}`, file);
  return answer;
}
